import { Readable } from 'node:stream';
import type { ReadableStream as NodeWebStream } from 'node:stream/web';
import { StashError } from '../errors.js';
import { shared } from '../shared.js';

/** By shape, so that the DOM's `ReadableStream` type fits as well as Node's. */
interface WebStream {
  readonly locked: boolean;
  getReader(): unknown;
}

export type AnyStream = NodeJS.ReadableStream | WebStream;

const opened = shared('openedStreams', () => new WeakSet<AnyStream>());

export function isStream(value: unknown): value is AnyStream {
  const stream = value as Partial<NodeJS.ReadableStream & WebStream> | null | undefined;
  if (typeof stream?.getReader === 'function') return true;
  return typeof stream?.pipe === 'function' && typeof stream.on === 'function';
}

/** Keeps a stream from assignment to save. Opening it fails if any of it has been read. */
export function openOnce(stream: AnyStream): () => Promise<{ body: Readable }> {
  const source = 'getReader' in stream ? stream : toReadable(stream);
  let failure: unknown;
  // With no listener, an error before the save would end the process.
  if (source instanceof Readable) source.on('error', (error) => (failure ??= error));

  return async () => {
    if (opened.has(stream)) throw consumed();
    opened.add(stream);
    if (source instanceof Readable) return { body: intact(source, failure) };
    if (source.locked || Readable.isDisturbed(source as never)) throw consumed();
    return { body: Readable.fromWeb(source as NodeWebStream) };
  };
}

/** Streams of other libraries cannot say whether they were read, so they are wrapped at once. */
function toReadable(stream: NodeJS.ReadableStream): Readable {
  if (stream instanceof Readable) return stream;
  const state = (stream as { _readableState?: { dataEmitted?: boolean; endEmitted?: boolean } })
    ._readableState;
  if (state?.dataEmitted || state?.endEmitted) throw consumed();
  const readable = new Readable().wrap(stream);
  stream.resume?.();
  return readable;
}

function intact(stream: Readable, failure: unknown): Readable {
  if (failure ?? stream.errored) throw failure ?? stream.errored;
  if (stream.readableDidRead || stream.readableEnded) throw consumed();
  if (stream.readableEncoding) {
    throw new StashError(
      'INVALID_UPLOAD',
      `The stream decodes its bytes as ${stream.readableEncoding}, which can change them. Open it with no encoding.`,
    );
  }
  return stream;
}

function consumed(): StashError {
  return new StashError(
    'UPLOAD_CONSUMED',
    'The stream has already been read, in whole or in part. Assign a new stream, or a Buffer or fromPath(path), which can be read again.',
  );
}
