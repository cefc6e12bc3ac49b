import { constants } from 'node:fs';
import { chmod, copyFile, type FileHandle, link, open, rm, stat } from 'node:fs/promises';
import { addAbortSignal, type Readable } from 'node:stream';
import { traced } from '../diagnostics.js';
import { StashError, show } from '../errors.js';
import { limiter } from '../limit.js';
import { withTimeout } from '../time.js';
import { sourceError, tooLarge, writeError } from './failures.js';
import type { Opened, Upload } from './upload.js';

export interface ReceiveLimits {
  maxSize: number;
  /** Milliseconds with no bytes arriving. */
  timeout: number;
}

export interface Received {
  size: number;
  name?: string;
  type?: string;
}

/** Sources of known size are on this machine, and take turns to bound memory. A visitor's stream never waits. */
const localQueue = limiter(8);
/** Without EXCL the copy starts by truncating, after which ext4 writes even a temp file to the disk at once. */
const CLONE = constants.COPYFILE_EXCL | constants.COPYFILE_FICLONE;

/** Writes an upload to `path`. On failure the source is released and no file is left. */
export function receive(upload: Upload, path: string, limits: ReceiveLimits): Promise<Received> {
  const details = { name: upload.name, type: upload.type, size: upload.size };
  const transfer = async () => (await cloneFile(upload, path, limits)) ?? receiveNow(upload, path, limits);
  const run = async () => Object.assign(details, await transfer());
  // The library's own file was reported when it arrived.
  const start = () => (upload.file?.isOwn ? run() : traced('receive', details, run));
  return upload.size === undefined ? start() : localQueue(start);
}

/** Links or copies a local file inside the kernel. Gives nothing if it cannot: streaming then names the cause. */
async function cloneFile(upload: Upload, path: string, limits: ReceiveLimits): Promise<Received | undefined> {
  const { file, name, type } = upload;
  if (!file) return undefined;
  try {
    const source = await stat(file.path);
    // A file with no blocks may be one whose size is wrong, as under /proc.
    if (!source.isFile() || !(source.blocks || file.isOwn) || source.size > limits.maxSize) return undefined;
    if (file.isOwn) await link(file.path, path);
    else {
      // A link would change with the caller's file, which they may write to while the save runs.
      await copyFile(file.path, path, CLONE);
      await chmod(path, 0o600);
    }
    const { size } = await stat(path);
    if (size <= limits.maxSize) return { size, name, type };
  } catch {}
  await rm(path, { force: true }).catch(() => {});
  return undefined;
}

async function receiveNow(upload: Upload, path: string, limits: ReceiveLimits): Promise<Received> {
  const release = new AbortController();
  try {
    const source = await waitForSource(openSource(upload, release.signal), limits.timeout);
    if ((source.size ?? upload.size ?? 0) > limits.maxSize) throw tooLarge(limits.maxSize);
    const size = await writeTo(path, (file) => copy(source.body, file, limits));
    return { size, name: source.name ?? upload.name, type: source.type ?? upload.type };
  } catch (error) {
    release.abort();
    throw error;
  }
}

async function openSource(upload: Upload, signal: AbortSignal): Promise<Opened> {
  const source = await upload.open(signal);
  // Reading reports an error; this only keeps one that comes before or after from ending the process.
  source.body.on('error', () => {});
  addAbortSignal(signal, source.body);
  return source;
}

async function writeTo(path: string, write: (file: FileHandle) => Promise<number>): Promise<number> {
  try {
    const file = await open(path, 'w');
    return await write(file).finally(() => file.close());
  } catch (error) {
    await rm(path, { force: true }).catch(() => {});
    throw error instanceof StashError ? error : writeError(path, error);
  }
}

async function copy(body: Readable, file: FileHandle, { maxSize, timeout }: ReceiveLimits): Promise<number> {
  const chunks = body[Symbol.asyncIterator]();
  let size = 0;
  for (;;) {
    const { done, value } = await waitForSource(chunks.next(), timeout);
    if (done) break;
    try {
      const bytes = toBytes(value);
      size += bytes.length;
      if (size > maxSize) throw tooLarge(maxSize);
      await file.writeFile(bytes);
    } catch (error) {
      // Unlike destroy(), this leaves an HTTP request's socket open for the answer.
      await chunks.return?.();
      throw error;
    }
  }
  // At its own size limit, busboy ends a file as if it were whole.
  if ('truncated' in body && body.truncated === true) {
    throw new StashError('FILE_TOO_LARGE', `The form parser cut the upload off at its limit, ${size} bytes.`);
  }
  return size;
}

/** Waits for the source alone, so that a slow disk is never taken for a stalled visitor. */
function waitForSource<T>(next: Promise<T>, timeout: number): Promise<T> {
  const stalled = () =>
    new StashError('UPLOAD_FAILED', `The upload stalled: no bytes arrived for ${timeout} ms.`);
  return withTimeout(
    next.catch((cause) => Promise.reject(sourceError(cause))),
    timeout,
    stalled,
  );
}

function toBytes(chunk: unknown): Uint8Array {
  if (typeof chunk === 'string') return Buffer.from(chunk);
  if (ArrayBuffer.isView(chunk)) return new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  throw new StashError('INVALID_UPLOAD', `An upload's stream must give bytes; it gave ${show(chunk)}.`);
}
