import { DetailedError, Upload } from 'tus-js-client';
import { options } from '../options.js';
import type { Settings } from '../settings.js';
import { Refusal, type Watcher } from './request.js';

/** Under the 4.5 MB that Vercel takes in one request. */
const CHUNK_SIZE = 4_000_000;
/** Milliseconds. The list starts again whenever more bytes have got through. */
const RETRY_DELAYS = [0, 1000, 3000, 5000, 10_000, 20_000, 30_000, 60_000];
/**
 * The answers of a server with no tus: no such route or method, no parser for the body, or no package.
 * A 200 or 204 fails only where a CORS rule hides its headers.
 */
const UNSUPPORTED = [200, 204, 404, 405, 415, 501];
/** PATCH is taken as blocked once this many have failed before their first byte, while other requests got through. */
const BLOCKED_AFTER = 3;
const FALLBACK_WARNING =
  'stash-magic: a resumable upload failed, so the file goes in one request. The route, any proxy and any CORS ' +
  'rule must allow HEAD, PATCH and the tus headers: see docs/guides/large-uploads.md.';

/** The URLs of this page's uploads, so that a file that is chosen twice does not resume its twin. */
const active = new Set<string | null>();

const isForbidden = (status: number) => status === 401 || status === 403;
const isTemporary = (status: number) =>
  [0, 408, 409, 423, 429].includes(status) || (status >= 500 && status !== 501);

/** Gives the upload's identifier, or nothing if the server takes no resumable uploads. */
export async function sendResumable(
  file: File,
  endpoint: URL,
  settings: Settings,
  { signal, onProgress }: Watcher,
): Promise<string | undefined> {
  let isSupported = false;
  let hasSentBytes = false;
  let patches = 0;
  const isBlocked = ({ status }: Refusal) => status === 0 && !hasSentBytes && patches >= BLOCKED_AFTER;
  const upload = new Upload(file, {
    endpoint: endpoint.href,
    metadata: { filename: file.name, filetype: file.type },
    chunkSize: CHUNK_SIZE,
    retryDelays: RETRY_DELAYS,
    removeFingerprintOnSuccess: true,
    onProgress(sent, total) {
      hasSentBytes ||= sent > 0;
      onProgress?.(sent / total);
    },
    onUploadUrlAvailable: () => active.add(upload.url),
    // With no URL yet, a network failure may be a CORS rule that does not allow tus.
    onShouldRetry: (error) =>
      upload.url !== null && isTemporary(refusalOf(error).status) && !isBlocked(refusalOf(error)),
    async onBeforeRequest(request) {
      request.getUnderlyingObject().withCredentials = Boolean(options.withCredentials);
      for (const [name, value] of await settings.headers()) request.setHeader(name, value);
      if (request.getMethod() === 'PATCH') patches++;
      if (request.getMethod() !== 'DELETE') signal.throwIfAborted();
    },
    onAfterResponse(request, response) {
      const status = response.getStatus();
      isSupported ||=
        request.getMethod() === 'PATCH' && status < 300 && !!response.getHeader('Upload-Offset');
      // After any failed HEAD the client would start again from the first byte, even while a server restarts.
      const isKept = isTemporary(status) || isForbidden(status);
      if (request.getMethod() === 'HEAD' && isKept) throw new Refusal(status, '');
    },
  });

  // The same file goes on from where it stopped, after Retry or a reload of the page.
  const previous = (await upload.findPreviousUploads()).find(({ uploadUrl }) => !active.has(uploadUrl));
  if (previous) upload.resumeFromPreviousUpload(previous);
  try {
    await run(upload, signal);
    return upload.url?.split('/').at(-1);
  } catch (error) {
    if (!(error instanceof DetailedError)) throw error;
    const refusal = refusalOf(error);
    const isFinal = refusal.reasons.length > 0 || isForbidden(refusal.status);
    const hasNoTus =
      upload.url === null || isBlocked(refusal) || (!isSupported && UNSUPPORTED.includes(refusal.status));
    if (isFinal || !hasNoTus) throw refusal;
    console.warn(FALLBACK_WARNING);
    return undefined;
  } finally {
    active.delete(upload.url);
  }
}

function run(upload: Upload, signal: AbortSignal): Promise<unknown> {
  return new Promise((onSuccess, onError) => {
    signal.throwIfAborted();
    const cancel = () => {
      onError(signal.reason);
      // What cannot be deleted now expires on the server.
      upload.abort(true).catch(() => {});
    };
    signal.addEventListener('abort', cancel);
    Object.assign(upload.options, { onSuccess, onError });
    upload.start();
  });
}

function refusalOf({ causingError, originalResponse }: DetailedError): Refusal {
  if (causingError instanceof Refusal) return causingError;
  return new Refusal(originalResponse?.getStatus() ?? 0, originalResponse?.getBody() ?? '');
}
