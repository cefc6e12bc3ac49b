import { basename } from 'node:path';
import { Readable } from 'node:stream';
import { isAnyArrayBuffer } from 'node:util/types';
import { StashError, show } from '../errors.js';
import { brand } from '../shared.js';
import { decodeBase64, isDataUri, parseDataUri } from './base64.js';
import { type AnyStream, isStream, openOnce } from './streams.js';

/** The bytes, and whatever the source only learns of them on opening (a download's headers). */
export interface Opened {
  body: Readable;
  name?: string;
  type?: string;
  size?: number;
}

export interface UploadSource {
  name?: string;
  /** What the client says the type is. */
  type?: string;
  size?: number;
  fromForm?: boolean;
  /** The content, when it is already in memory. */
  bytes?: Uint8Array;
  /** The content, when it is a file on this machine. The library's own files are never changed in place. */
  file?: { path: string; isOwn: boolean };
  /** `signal` aborts when the bytes are no longer wanted. */
  open(signal: AbortSignal): Promise<Opened>;
}

export type UploadInput = Upload | Blob | Uint8Array | ArrayBuffer | AnyStream | string;

/** A file on its way in. Only code can make one, so no request body can pose as a path or a URL. */
export class Upload {
  static {
    brand(this, 'Upload');
  }

  readonly name?: string;
  readonly type?: string;
  readonly size?: number;
  readonly fromForm: boolean;
  readonly #source: UploadSource;

  constructor(source: UploadSource) {
    this.name = textOrNothing(source.name);
    this.type = textOrNothing(source.type);
    this.size = source.size;
    this.fromForm = source.fromForm ?? false;
    this.#source = source;
  }

  get bytes(): Uint8Array | undefined {
    return this.#source.bytes;
  }

  get file(): UploadSource['file'] {
    return this.#source.file;
  }

  open(signal: AbortSignal): Promise<Opened> {
    return this.#source.open(signal);
  }

  /** Database drivers turn an object into JSON or text, which would keep the name and lose the file. */
  toJSON(): never {
    throw new StashError(
      'ATTACHMENT_BYPASSED',
      `The upload ${show(this.name ?? this.type ?? 'with no name')} cannot be turned into text, as a query of ` +
        "your own would do. Assign it to a record's attachment, and save the record.",
    );
  }

  [Symbol.toPrimitive](): never {
    return this.toJSON();
  }
}

/** Reads an assigned value. `undefined` means "leave the attachment as it is". */
export function toUpload(value: unknown): Upload | undefined {
  if (value === undefined || value === '') return undefined;
  if (value instanceof Upload) return value;
  if (isBlob(value)) return isEmptyField(value) ? undefined : blobUpload(value);
  if (ArrayBuffer.isView(value)) {
    return bytesUpload(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
  }
  if (isAnyArrayBuffer(value)) return bytesUpload(new Uint8Array(value));
  if (isStream(value)) return streamUpload(value);
  if (typeof value === 'string' && isDataUri(value)) return encodedUpload(value);
  throw new StashError('INVALID_UPLOAD', `${show(value)} is not an upload. ${adviceFor(value)}`);
}

export type Labels = Pick<UploadSource, 'name' | 'type' | 'fromForm'>;

export function bytesUpload(bytes: Uint8Array, labels: Labels = {}): Upload {
  const open = async () => ({ body: Readable.from([bytes]) });
  return new Upload({ ...labels, bytes, size: bytes.length, open });
}

export function streamUpload(stream: AnyStream, { name, type }: Labels = {}): Upload {
  const fileName = 'path' in stream && typeof stream.path === 'string' ? basename(stream.path) : undefined;
  return new Upload({ name: name || fileName, type, open: openOnce(stream) });
}

/** Base64 or a `data:` URI. Bad text is the visitor's mistake, so validation reports it. */
export function encodedUpload(text: string, { name, type }: Labels = {}): Upload {
  try {
    const data = isDataUri(text) ? parseDataUri(text) : { bytes: decodeBase64(text) };
    return bytesUpload(data.bytes, { name: name || data.name, type: type || data.type });
  } catch (error) {
    return new Upload({ name, type, open: () => Promise.reject(error) });
  }
}

type NamedBlob = Blob & { name?: string };

function blobUpload(blob: NamedBlob): Upload {
  const open = () => openOnce(blob.stream())();
  return new Upload({ name: blob.name, type: blob.type, size: blob.size, open });
}

/** By shape, because frameworks bring `File` classes of their own. JSON cannot hold a function. */
function isBlob(value: unknown): value is NamedBlob {
  const blob = value as Partial<Blob> | null;
  return typeof blob?.stream === 'function' && typeof blob.size === 'number';
}

/** A file input left empty has no name; some frameworks then make one up. */
function isEmptyField({ name, size, type }: NamedBlob): boolean {
  const madeUp = type === 'application/octet-stream' && [undefined, 'undefined', 'blob'].includes(name);
  return size === 0 && (name === '' || madeUp);
}

/** A column's text, or what a record's accessor or `toJSON` gives for it. */
function isSavedFile(value: unknown): boolean {
  if (typeof value === 'string') return /^\[?\{ ?(?:"name":|:name ?=>)/.test(value);
  const [file] = [value].flat();
  return ['name', 'type', 'size'].every((key) => key in Object(file)) && !isBlob(file);
}

function adviceFor(value: unknown): string {
  if (isSavedFile(value)) {
    return "If it is another record's file, leave it out and call record.copyFilesFrom(source).";
  }
  if (typeof value === 'string') {
    if (/^https?:\/\//i.test(value)) return 'To download it, pass fromUrl(url).';
    return (
      'Wrap a path in fromPath(path), base64 in fromBase64(text) and a URL in fromUrl(url). ' +
      'If a form sent this, give the form enctype="multipart/form-data".'
    );
  }
  if (value instanceof URL) return `Pass ${value.protocol === 'file:' ? 'fromPath' : 'fromUrl'}(url).`;
  if (value instanceof Promise) return 'Await it first.';
  if (Array.isArray(value)) return 'Pass one file, not a list.';
  if (typeof value === 'object' && value && 'originalname' in value) return 'Pass fromMulter(file).';
  return (
    'Pass a File, a Blob, a Buffer, a stream, a data: URI, or the result of ' +
    'fromPath, fromUrl, fromBase64, fromStream or fromMulter.'
  );
}

/** Names and types often come straight from a request body, where they can be anything. */
function textOrNothing(value: unknown): string | undefined {
  return typeof value === 'string' && value !== '' ? value : undefined;
}
