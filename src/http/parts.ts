import type { IncomingMessage } from 'node:http';
import { PassThrough, type Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import busboy from 'busboy';
import { messageOf } from '../errors.js';
import { limiter } from '../limit.js';
import { Upload } from '../upload/upload.js';
import { type BodyLimits, chunksOf, headerOf, tooLarge, unlessAborted } from './body.js';
import { RequestError } from './errors.js';

export interface PartLimits extends BodyLimits {
  maxFiles: number;
  maxFields: number;
  /** Bytes of names and text, over all fields. */
  maxTextSize: number;
}

interface PartSink {
  field(name: string, value: string): void;
  /** Called for one file at a time. What it leaves unread is skipped. */
  file(name: string, upload: Upload): Promise<void>;
}

/** Streams a multipart or URL-encoded body into `sink`. Nothing is still running when it rejects. */
export async function readParts(
  request: Request | IncomingMessage,
  limits: PartLimits,
  sink: PartSink,
): Promise<void> {
  const parser = parserFor(headerOf(request, 'content-type'), limits);
  const failure = new AbortController();
  const { signal } = failure;
  const fail = (error: unknown) => failure.abort(error);
  const inTurn = limiter(1);
  const count = { files: 0, text: 0 };
  let lastFile: Readable | undefined;
  // A boundary among a part's headers can make the parser open a file that it never ends.
  const checkLastFile = () => {
    if (lastFile && !hasArrived(lastFile)) fail(malformed('one of its parts never ends'));
  };

  parser.on('error', (cause) => fail(malformed(cause)));
  parser.on('fieldsLimit', () => fail(tooLarge('more fields', 'maxFields', limits.maxFields)));
  parser.on('partsLimit', () => fail(tooLarge('more fields', 'maxFields', limits.maxFields)));
  parser.on('field', (name = '', value, { nameTruncated, valueTruncated }) => {
    try {
      // The parser gives no text for a character set that it does not know.
      if (typeof value !== 'string') throw malformed('a field has an unknown character set');
      count.text += Buffer.byteLength(name) + Buffer.byteLength(value);
      if (nameTruncated || valueTruncated || count.text > limits.maxTextSize) {
        throw tooLarge('more text', 'maxTextSize', limits.maxTextSize);
      }
      sink.field(name, value);
    } catch (error) {
      fail(error);
    }
  });
  parser.on('file', (name = '', stream, { filename, mimeType }) => {
    stream.on('error', () => {});
    checkLastFile();
    lastFile = stream;
    if (filename && ++count.files > limits.maxFiles)
      fail(tooLarge('more files', 'maxFiles', limits.maxFiles));
    const upload = new Upload({
      name: filename && unescapeName(filename),
      type: mimeType,
      open: async () => ({ body: tap(stream, signal) }),
    });
    const take = async () => {
      if (!signal.aborted) await sink.file(name, upload).catch(fail);
      stream.unpipe().resume();
    };
    void inTurn(take);
  });

  try {
    for await (const chunk of chunksOf(request, limits, signal)) {
      await unlessAborted(signal, new Promise((taken) => parser.write(chunk, taken)));
    }
    parser.end();
    checkLastFile();
    await unlessAborted(signal, finished(parser));
  } catch (error) {
    fail(error instanceof Error && 'code' in error ? error : malformed(error));
  }
  await inTurn(async () => {});
  parser.destroy();
  signal.throwIfAborted();
}

function parserFor(type: string | undefined, { maxFields, maxFiles, maxTextSize }: PartLimits) {
  if (!/^(?:multipart\/form-data|application\/x-www-form-urlencoded)\s*(?:;|$)/i.test(type ?? '')) {
    throw new RequestError('UNSUPPORTED_BODY', 'The body must be a form: send it as multipart/form-data.');
  }
  try {
    const sizes = { fieldSize: maxTextSize + 1, fieldNameSize: maxTextSize + 1 };
    const limits = { ...sizes, fields: maxFields, parts: maxFields + maxFiles + 1 };
    return busboy({
      headers: { 'content-type': type },
      defParamCharset: 'utf8',
      fileHwm: 256 * 1024,
      limits,
    });
  } catch (cause) {
    throw malformed(cause);
  }
}

/** A stream that its reader may destroy: the parser would wait for ever on one of its own. */
function tap(stream: Readable, signal: AbortSignal): Readable {
  signal.throwIfAborted();
  const copy = new PassThrough({ highWaterMark: 256 * 1024 });
  const stop = () => copy.destroy(signal.reason);
  signal.addEventListener('abort', stop);
  copy.once('close', () => signal.removeEventListener('abort', stop));
  return stream.pipe(copy);
}

/** Whether its last byte has come. `readableEnded` would also wait for that byte to be read. */
function hasArrived(stream: Readable): boolean {
  return Reflect.get(stream, '_readableState').ended;
}

/** Browsers escape exactly these three in a file's name. */
function unescapeName(name: string): string {
  return name.replace(/%(?:22|0D|0A)/g, decodeURIComponent);
}

function malformed(cause: unknown): RequestError {
  return new RequestError('BAD_REQUEST', `The form cannot be read: ${messageOf(cause)}.`, { cause });
}
