import { isDeepStrictEqual } from 'node:util';
import { traced } from '../../diagnostics.js';
import { hasCode, StashError } from '../../errors.js';
import { clampRange } from '../../storage/body.js';
import { contentDisposition } from '../../storage/disposition.js';
import type { ByteRange, OpenedObject, Storage, StoredObject } from '../../storage/storage.js';
import { isActiveType } from '../../upload/names.js';
import { normalType, UNKNOWN_TYPE } from '../../upload/sniff/types.js';
import { notFound } from '../errors.js';
import { askedRange, etagOf, failedCondition, rangeOf } from './conditions.js';
import { toWebStream } from './web-stream.js';

interface Sendable {
  storage: Storage;
  /** Called again if the file moves or changes before it is opened. */
  locate(): Promise<StoredObject | null>;
  /** Locates and opens in one step, which saves a request to the storage. */
  open?(range?: ByteRange): Promise<OpenedObject | null>;
  /** The expected size, if it is known without asking the storage. */
  size?: number;
  /** A response to give in place of the bytes. */
  redirect?(found: StoredObject): Promise<Response | undefined>;
  type: string;
  name?: string;
  download?: boolean;
  cacheControl: string;
  idleTimeout?: number;
  /** Published on the `serve` channel. */
  subject?: object;
}

/** A file that was opened before its size and ETag were known. */
type EarlyOpen = OpenedObject & { range?: ByteRange };

/** The types that a browser shows without running anything. All others are sent as sandboxed downloads. */
const SHOWN = /^(?:(?:image|audio|video)\/[^+]+|application\/pdf|text\/plain)$/;
const ATTEMPTS = 5;
const IDLE_TIMEOUT = 60_000;

/** Answers a GET or HEAD with a stored object, honouring its conditions and a single range. */
export async function send(request: Request, file: Sendable): Promise<Response> {
  if (typeof request?.headers?.get !== 'function') {
    throw new StashError(
      'INVALID_OPTION',
      "Sending a file takes a web Request, such as Hono's c.req.raw. Under Express, Fastify or node:http, " +
        'wrap the route: toNodeHandler((request) => sendFile(request, record, attr)).',
    );
  }
  const details = { ...file.subject };
  return traced('serve', details, async () => {
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const early = await openEarly(request, file);
      const found = early ?? (await file.locate());
      if (!found) throw notFound();
      let response: Response | undefined;
      try {
        response = (await file.redirect?.(found)) ?? (await answer(request, file, found, early));
      } finally {
        if (!response?.body) early?.body.destroy();
      }
      if (!response) continue;
      Object.assign(details, { key: found.key, size: found.size, status: response.status });
      return response;
    }
    throw new StashError('FILE_REPLACED', 'The file kept changing while it was being opened. Try again.');
  });
}

/** Undefined when the answer will probably have no body, or the range depends on a size that is not known. */
async function openEarly(
  request: Request,
  { open, size, redirect }: Sendable,
): Promise<EarlyOpen | undefined> {
  if (!open || redirect || request.method === 'HEAD' || request.headers.has('if-none-match'))
    return undefined;
  if (size === undefined && request.headers.get('range')?.includes('=-')) return undefined;
  const range = askedRange(request, size ?? Number.MAX_SAFE_INTEGER);
  if (range && range.start > range.end) return undefined;
  const opened = await open(range);
  if (!opened) throw notFound();
  return { ...opened, range };
}

/** Undefined if the file has changed since it was found. */
async function answer(request: Request, file: Sendable, found: StoredObject, early?: EarlyOpen) {
  const headers = new Headers({
    etag: etagOf(found),
    'cache-control': file.cacheControl,
    'x-content-type-options': 'nosniff',
  });
  const status = failedCondition(request, found);
  if (status === 412) headers.set('cache-control', 'no-store');
  if (status) return new Response(null, { status, headers });

  const range = rangeOf(request, found);
  if (range && range.start > range.end) {
    return new Response(null, { status: 416, headers: { 'content-range': `bytes */${found.size}` } });
  }
  describe(headers, file);
  headers.set('accept-ranges', 'bytes');
  headers.set('content-length', String(range ? range.end - range.start + 1 : found.size));
  if (range) headers.set('content-range', `bytes ${range.start}-${range.end}/${found.size}`);
  if (request.method === 'HEAD') return new Response(null, { headers });

  const isUsable =
    early && isDeepStrictEqual(clampRange(early.range, found.size), clampRange(range, found.size));
  if (!isUsable) early?.body.destroy();
  const opened = isUsable ? early : await file.storage.open(found.key, range).catch(ifMissing);
  if (opened?.etag !== found.etag) return void opened?.body.destroy();
  const body = toWebStream(opened.body, request.signal, file.idleTimeout ?? IDLE_TIMEOUT);
  return new Response(body, { status: range ? 206 : 200, headers });
}

/** For `.catch`: a missing file gives `null`. */
export function ifMissing(error: unknown): null {
  if (hasCode(error, 'FILE_MISSING')) return null;
  throw error;
}

/** A row from elsewhere, or a direct upload, holds whatever type its sender claimed. */
function safeType(claimed: string): string {
  return /^[\w.+-]+\/[\w.+-]+$/.test(normalType(claimed)) ? normalType(claimed) : UNKNOWN_TYPE;
}

export function isShown(claimed: string): boolean {
  const type = safeType(claimed);
  return SHOWN.test(type) && !isActiveType(type);
}

function describe(headers: Headers, { type, name, download }: Sendable): void {
  const shown = isShown(type);
  headers.set('content-type', safeType(type));
  headers.set('content-disposition', contentDisposition(shown && !download ? 'inline' : 'attachment', name));
  if (!shown) headers.set('content-security-policy', "sandbox; default-src 'none'");
}
