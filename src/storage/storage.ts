import type { Readable } from 'node:stream';

export interface StoredObject {
  key: string;
  size: number;
  modified: Date;
  /** Changes whenever the bytes do. Unquoted. */
  etag: string;
}

export interface OpenedObject extends StoredObject {
  /** The bytes asked for. `size` is that of the whole file, and of this same version of it. */
  body: Readable;
}

/** Both ends are included, as in HTTP. */
export interface ByteRange {
  start: number;
  end: number;
}

export interface PutOptions {
  type: string;
  /** The attachment's `storageOptions`, such as S3's `CacheControl`. */
  options?: Readonly<Record<string, unknown>>;
  /** The key is never used for other bytes, so the file may be cached for ever. */
  immutable?: boolean;
}

export interface MoveOptions extends PutOptions {
  /** The caller deletes the source later, in a batch, so the storage may leave it. */
  keepSource?: boolean;
}

/** The members that every storage must have. */
export const STORAGE_METHODS = ['put', 'open', 'stat', 'move', 'delete', 'list'] as const;

/**
 * Bytes at rest. Keys are `/`-separated and relative. Those that start with a dot (`.staging/…`, `.uploads/…`,
 * `.trash/…`, `.claims/…`) are internal, and are kept from the public where the storage can.
 */
export interface Storage {
  /** Atomic and durable: readers get the old bytes or the new, and a failure leaves nothing behind. */
  put(key: string, body: Readable, options: PutOptions): Promise<void>;
  /** Rejects with the code `FILE_MISSING` when there is no such key. */
  open(key: string, range?: ByteRange): Promise<OpenedObject>;
  stat(key: string): Promise<StoredObject | null>;
  /** Replaces `to` atomically and durably, then removes `from`. `FILE_MISSING` when there is no `from`. */
  move(from: string, to: string, options: MoveOptions): Promise<void>;
  /** Keys that do not exist are no error. */
  delete(keys: readonly string[]): Promise<void>;
  /**
   * Streams every key under a folder (`''`, or ending in `/`). The keys of one folder come together.
   * The built-in storages leave `.claims/` out of the listing of `''`.
   */
  list(folder: string): AsyncIterable<StoredObject>;

  /** Replaces `to` atomically and durably, and keeps `from`. `FILE_MISSING` when there is no `from`. */
  copy?(from: string, to: string, options: PutOptions): Promise<void>;
  /** Rejects if a file could be staged but not published with these options. Leaves nothing behind. */
  check?(options: PutOptions): Promise<void>;
  /** The escaped public URL, with no I/O. A storage without it is private. */
  url?(key: string): string;
  /** The absolute path, where files are on this machine. */
  path?(key: string): string;
  /** An expiring URL of the storage's own. Without it, the library signs one for its HTTP handler. */
  signedUrl?(key: string, options: { expiresIn: number; download?: string }): Promise<string>;
  /** A form that lets a browser post one file of at most `maxSize` bytes straight to `key`. */
  presignUpload?(
    key: string,
    options: { expiresIn: number; maxSize: number },
  ): Promise<{ url: string; fields: Record<string, string> }>;
  /** A URL to which a browser can PUT a file of exactly `size` bytes, sending `headers` with it. */
  presignPut?(
    key: string,
    options: { expiresIn: number; size: number; options?: PutOptions['options'] },
  ): Promise<{ url: string; headers: Record<string, string> }>;
}
