import dns from 'node:dns';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { isIP, type LookupFunction } from 'node:net';
import { PassThrough, pipeline, type Readable, type Transform } from 'node:stream';
import { createBrotliDecompress, createUnzip } from 'node:zlib';
import { messageOf, StashError, show } from '../../errors.js';
import { startTimer } from '../../time.js';
import { nameInDisposition } from '../disposition.js';
import type { Opened } from '../upload.js';
import { isAllowedHost, isPublicAddress } from './address.js';

interface Rules {
  timeout: number;
  maxRedirects: number;
  allowHosts: readonly string[];
  signal: AbortSignal;
}

const REDIRECTS = [301, 302, 303, 307, 308];
const HEADERS = { accept: '*/*', 'accept-encoding': 'identity', 'user-agent': 'stash-magic' };

/** Opens a download. `url` in the result is where the redirects ended. */
export async function download(address: string, rules: Rules): Promise<Opened & { url: string }> {
  rules.signal.throwIfAborted();
  const first = webUrl(address);
  const deadline = new AbortController();
  let body: Readable | undefined;
  const timer = startTimer(rules.timeout, () => {
    const error = failed(first, `it took longer than ${rules.timeout} ms`);
    body?.destroy(error);
    deadline.abort(error);
  });
  rules.signal.addEventListener('abort', () => deadline.abort(), { once: true });

  try {
    const { response, url } = await follow(first, { ...rules, signal: deadline.signal });
    const file = read(response, url);
    body = file.body.once('close', () => clearTimeout(timer));
    return { ...file, url: url.href };
  } catch (cause) {
    clearTimeout(timer);
    const reason = deadline.signal.reason ?? cause;
    deadline.abort();
    throw reason instanceof StashError ? reason : failed(first, describe(cause), cause);
  }
}

async function follow(first: URL, rules: Rules): Promise<{ response: IncomingMessage; url: URL }> {
  let url = first;
  for (let redirects = 0; redirects <= rules.maxRedirects; redirects++) {
    const response = await request(url, rules);
    const { statusCode = 0, headers } = response;
    if (statusCode === 200 || statusCode === 203) return { response, url };
    response.destroy();
    if (!REDIRECTS.includes(statusCode) || !headers.location) {
      throw failed(url, `the server answered ${statusCode}`);
    }
    // Node reads headers as Latin-1, and servers do send raw UTF-8 here.
    url = webUrl(Buffer.from(headers.location, 'latin1').toString(), url);
  }
  throw failed(first, `it redirects more than ${rules.maxRedirects} times`);
}

function request(url: URL, { allowHosts, signal }: Rules): Promise<IncomingMessage> {
  const allowed = isAllowedHost(url, allowHosts);
  // An address in the URL is connected to with no lookup.
  const host = url.hostname.replace(/^\[|\]$/g, '');
  if (!allowed && isIP(host) && !isPublicAddress(host)) throw notPublic(url);

  return new Promise((resolve, reject) => {
    // No shared agent: a pooled socket or a proxy would bypass the lookup.
    const options = {
      agent: false,
      headers: HEADERS,
      signal,
      lookup: allowed ? undefined : publicLookup(url),
    };
    (url.protocol === 'https:' ? https : http).get(url, options, resolve).on('error', reject);
  });
}

/** Checks the very addresses that the socket will use, so a name cannot change its answer in between. */
function publicLookup(url: URL): LookupFunction {
  return (hostname, options, done) => {
    dns.lookup(hostname, options, (error, found, family) => {
      if (error) return done(error, found, family);
      const addresses = typeof found === 'string' ? [found] : found.map(({ address }) => address);
      done(addresses.every(isPublicAddress) ? null : notPublic(url), found, family);
    });
  };
}

function read(response: IncomingMessage, url: URL): Opened {
  const { headers } = response;
  const name = nameInDisposition(headers['content-disposition']);
  const decoder = decoderFor(headers['content-encoding'], name ?? url.pathname);
  const body = decoder ?? new PassThrough();
  // A failure on either side destroys both, and reaches whoever reads the body.
  pipeline(response, body, () => {});
  const size = decoder || !headers['content-length'] ? undefined : Number(headers['content-length']);
  return { body, name, type: headers['content-type'], size };
}

/** Object stores send a file compressed whatever was asked for. A real archive with that header is not unpacked. */
function decoderFor(encoding: string | undefined, name: string): Transform | undefined {
  if (/^br$/i.test(encoding ?? '')) return createBrotliDecompress();
  const zipped = /^(?:(?:x-)?gzip|deflate)$/i.test(encoding ?? '');
  return zipped && !/\.t?gz$/i.test(name) ? createUnzip() : undefined;
}

function webUrl(address: string, base?: URL): URL {
  const url = URL.canParse(address, base?.href) ? new URL(address, base) : undefined;
  if (url?.protocol === 'http:' || url?.protocol === 'https:') return url;
  throw new StashError('UPLOAD_FAILED', `Cannot download ${show(address)}: it is not an http or https URL.`);
}

/** When a host's several addresses all fail, Node's error has no message of its own. */
function describe(cause: unknown): string {
  return messageOf(cause instanceof AggregateError ? cause.errors[0] : cause);
}

function notPublic(url: URL): StashError {
  return failed(url, `${url.hostname} is not a public address. To permit it, list it in allowHosts`);
}

/** The message leaves out the password and the query, which may hold a signature. */
function failed(url: URL, reason: string, cause?: unknown): StashError {
  return new StashError('UPLOAD_FAILED', `Cannot download ${url.origin}${url.pathname}: ${reason}.`, {
    cause,
  });
}
