import type { Readable } from 'node:stream';
import { hasCode, StashError } from '../../errors.js';
import { contentDisposition } from '../../storage/disposition.js';
import type { ByteRange, Storage, StoredObject } from '../../storage/storage.js';
import { isActiveType } from '../../upload/names.js';
import { normalType, UNKNOWN_TYPE } from '../../upload/sniff/types.js';
import { notFound } from '../errors.js';

interface Sendable {
  storage: Storage;
  /** Asked again if the file moves or changes between looking and opening. */
  locate(): Promise<StoredObject | null>;
  type: string;
  name?: string;
  download?: boolean;
  cacheControl: string;
}

/** What a browser shows without running anything. All else is a download, under a sandbox. */
const SHOWN = /^(?:(?:image|audio|video)\/[^+]+|application\/pdf|text\/plain)$/;
const ATTEMPTS = 5;
/** Milliseconds after which a response that nobody has begun to read counts as dropped. */
const UNREAD_FOR = 60_000;

/** Answers a GET or HEAD with a stored object, honouring its conditions and a single range. */
export async function send(request: Request, file: Sendable): Promise<Response> {
  if (typeof request?.headers?.get !== 'function') {
    throw new StashError(
      'INVALID_OPTION',
      "Sending a file takes a web Request, such as Hono's c.req.raw. Under Express, Fastify or node:http, " +
        'wrap the route: toNodeHandler((request) => sendFile(request, record, attr)).',
    );
  }
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const found = await file.locate();
    if (!found) throw notFound();
    const response = await answer(request, file, found);
    if (response) return response;
  }
  throw new StashError('FILE_REPLACED', 'The file kept changing while it was being opened. Try again.');
}

async function answer(request: Request, file: Sendable, found: StoredObject): Promise<Response | undefined> {
  const etag = `"${found.etag}"`;
  const headers = new Headers({
    etag,
    'cache-control': file.cacheControl,
    'x-content-type-options': 'nosniff',
  });
  if (matches(request.headers.get('if-none-match'), etag))
    return new Response(null, { status: 304, headers });

  const range = rangeOf(request, etag, found.size);
  if (range && range.start > range.end) {
    return new Response(null, { status: 416, headers: { 'content-range': `bytes */${found.size}` } });
  }
  describe(headers, file);
  headers.set('accept-ranges', 'bytes');
  headers.set('content-length', String(range ? range.end - range.start + 1 : found.size));
  if (range) headers.set('content-range', `bytes ${range.start}-${range.end}/${found.size}`);
  if (request.method === 'HEAD') return new Response(null, { headers });

  const opened = await file.storage.open(found.key, range).catch((error) => {
    if (!hasCode(error, 'FILE_MISSING')) throw error;
  });
  if (opened?.etag !== found.etag) return void opened?.body.destroy();
  return new Response(toWeb(opened.body, request.signal), { status: range ? 206 : 200, headers });
}

function describe(headers: Headers, { type: claimed, name, download }: Sendable): void {
  // A row from elsewhere, or a direct upload's label, holds whatever its sender claimed.
  const type = /^[\w.+-]+\/[\w.+-]+$/.test(normalType(claimed)) ? normalType(claimed) : UNKNOWN_TYPE;
  const isShown = SHOWN.test(type) && !isActiveType(type);
  headers.set('content-type', type);
  headers.set(
    'content-disposition',
    contentDisposition(isShown && !download ? 'inline' : 'attachment', name),
  );
  if (!isShown) headers.set('content-security-policy', "sandbox; default-src 'none'");
}

function matches(condition: string | null, etag: string): boolean {
  return (condition ?? '').split(',').some((tag) => ['*', etag, `W/${etag}`].includes(tag.trim()));
}

/** Nothing for the whole file, which is a sound answer to several ranges too. It may be empty. */
function rangeOf({ method, headers }: Request, etag: string, size: number): ByteRange | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(headers.get('range') ?? '') ?? [];
  if (method !== 'GET' || !(first || last) || (headers.get('if-range') ?? etag) !== etag) return undefined;
  if (!first) return { start: Math.max(size - Number(last), 0), end: size - 1 };
  if (last && Number(last) < Number(first)) return undefined;
  return { start: Number(first), end: Math.min(last ? Number(last) : size, size - 1) };
}

/** Reads only as fast as the client does, and closes the file when the client leaves, read or not. */
function toWeb(body: Readable, signal: AbortSignal): ReadableStream<Uint8Array> {
  const close = () => void body.destroy();
  const unread = setTimeout(close, UNREAD_FOR).unref();
  body.on('error', () => {});
  body.once('close', () => {
    clearTimeout(unread);
    signal.removeEventListener('abort', close);
  });
  if (signal.aborted) close();
  else signal.addEventListener('abort', close);
  const chunks = body[Symbol.asyncIterator]();
  return new ReadableStream(
    {
      async pull(controller) {
        clearTimeout(unread);
        const { done, value } = await chunks.next();
        if (done) controller.close();
        else controller.enqueue(value);
      },
      cancel: close,
    },
    { highWaterMark: 0 },
  );
}
