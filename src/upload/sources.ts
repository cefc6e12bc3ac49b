import { constants, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { basename, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { StashError, show } from '../errors.js';
import { decodeAppName } from './disposition.js';
import { fileError } from './failures.js';
import { repairUtf8 } from './names.js';
import { type AnyStream, isStream } from './streams.js';
import { bytesUpload, encodedUpload, type Labels, type Opened, streamUpload, Upload } from './upload.js';

export interface SourceOptions {
  /** The file name to record, as if a visitor had uploaded it. */
  name?: string;
  /** The type that the client claimed. Like the name, it can only refine what the content says. */
  type?: string;
}

/** The parts of multer's `req.file` that are used. */
export interface MulterFile {
  originalname: string;
  mimetype?: string;
  path?: string;
  buffer?: Uint8Array;
}

/** A file on this machine. It is copied when the record is saved, and never moved. */
export function fromPath(path: string | URL, { name, type }: SourceOptions = {}): Upload {
  const file = path instanceof URL && path.protocol === 'file:' ? fileURLToPath(path) : path;
  if (typeof file !== 'string' || file === '') throw wrongArgument('fromPath', 'a path or a file: URL', path);
  return fileUpload(file, { name: name || basename(file), type });
}

/** Base64 as clients send it: bare or as a `data:` URI, wrapped or not, in either alphabet. */
export function fromBase64(text: string, { name, type }: SourceOptions = {}): Upload {
  if (typeof text !== 'string') throw wrongArgument('fromBase64', 'a string', text);
  return encodedUpload(text, { name, type });
}

/** A Node or web stream, with a name. It is read once, when the record is validated or saved. */
export function fromStream(stream: AnyStream, options: SourceOptions = {}): Upload {
  if (!isStream(stream)) throw wrongArgument('fromStream', 'a readable stream', stream);
  return streamUpload(stream, options);
}

/** multer's `req.file`, from disk or memory. No file gives `undefined`, which changes nothing. */
export function fromMulter(file: MulterFile): Upload;
export function fromMulter(file: MulterFile | null | undefined): Upload | undefined;
export function fromMulter(file: MulterFile | null | undefined): Upload | undefined {
  if (file === undefined || file === null) return undefined;
  if (typeof file.originalname === 'string') {
    const labels = {
      name: decodeAppName(repairUtf8(file.originalname)),
      type: file.mimetype,
      fromForm: true,
    };
    if (file.buffer instanceof Uint8Array) return bytesUpload(file.buffer, labels);
    if (typeof file.path === 'string') return fileUpload(file.path, labels);
  }
  throw wrongArgument('fromMulter', "one file from multer's disk or memory storage", file);
}

function fileUpload(path: string, labels: Labels): Upload {
  const absolute = resolve(path);
  return new Upload({
    ...labels,
    size: sizeOf(absolute),
    file: { path: absolute, isOwn: false },
    open: () => openFile(absolute),
  });
}

function sizeOf(path: string): number | undefined {
  try {
    const stats = statSync(path);
    return stats.isFile() ? stats.size : undefined;
  } catch {
    return undefined; // Opening it reports the cause.
  }
}

async function openFile(path: string): Promise<Opened> {
  // Without O_NONBLOCK, opening a named pipe would wait for ever.
  const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK).catch((cause) => {
    throw fileError(path, cause);
  });
  try {
    const stats = await file.stat();
    if (!stats.isFile()) throw new StashError('FILE_MISSING', `Cannot attach ${path}: it is not a file.`);
    return { body: file.createReadStream({ highWaterMark: 256 * 1024 }), size: stats.size };
  } catch (error) {
    await file.close();
    throw error;
  }
}

function wrongArgument(wrapper: string, expected: string, received: unknown): StashError {
  return new StashError('INVALID_UPLOAD', `${wrapper}() takes ${expected}; received ${show(received)}.`);
}
