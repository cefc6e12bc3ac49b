import { randomBytes } from 'node:crypto';

export interface FileValue {
  readonly name: string;
  readonly type: string;
  readonly size: number;
}

/** What can be edited about a file without touching its bytes. */
export interface FileData {
  title?: string;
  alt?: string;
  copyright?: string;
  group?: string;
  /** In pixels of the upright original. */
  crop?: { x: number; y: number; width: number; height: number };
  /** Fractions of the upright original's width and height. */
  focus?: { x: number; y: number };
}

export interface FileMetadata {
  exif?: Record<string, unknown>;
  /** SHA-256 of the stored original, in hex. */
  checksum?: string;
  /** A ThumbHash, in base64. */
  placeholder?: string;
}

export interface FileInfo extends FileValue, FileData, FileMetadata {
  key?: string;
  width?: number;
  height?: number;
  originalName?: string;
}

/** One file of a gallery. */
export interface FileItem extends FileValue, FileData {
  readonly key: string;
}

/** One file, as its column tells of it. */
export interface StoredFile extends FileValue {
  /** Unique to these bytes, and the name of their stage. Rows from elsewhere have none. */
  token?: string;
  width?: number;
  height?: number;
  originalName?: string;
  /** Of the declared styles as they were made, or `QUEUED`. */
  stylesHash?: string;
  /** Counts the styles published since the upload, for `versionUrls`. */
  revision?: number;
  key?: string;
  /** A custom key template, filled in but for the id and the style. */
  layout?: string;
  /** The styles made under a custom layout, which no folder listing can tell. */
  styleNames?: string[];
  metadata?: FileMetadata;
  data?: FileData;
  /** Keys that this release does not know, kept as they are. */
  unknown?: Record<string, unknown>;
}

export const QUEUED = 'queued';

export const randomHex = (bytes: number): string => randomBytes(bytes).toString('hex');
export const newToken = (): string => randomHex(12);

export type Identity = Pick<StoredFile, 'name' | 'size' | 'token'>;

/** Whether two readings of a column tell of the same bytes. */
export function sameUpload(a: Identity, b: Identity): boolean {
  return a.token === b.token && a.name === b.name && a.size === b.size;
}

export function fileValue({ name, type, size }: FileValue): FileValue {
  return Object.freeze({ name, type, size });
}

export function fileItem(file: StoredFile): FileItem {
  return Object.freeze({ key: file.key ?? '', ...fileValue(file), ...structuredClone(file.data) });
}

export function fileInfo(file: StoredFile): FileInfo {
  const { key, width, height, originalName, metadata, data } = file;
  const known = withoutEmpty({ key, width, height, originalName });
  return { ...fileValue(file), ...known, ...structuredClone({ ...metadata, ...data }) };
}

export function withoutEmpty<T extends object>(object: T): { [K in keyof T]?: NonNullable<T[K]> } {
  const entries = Object.entries(object).filter(([, value]) => value != null && value !== '');
  return Object.fromEntries(entries) as { [K in keyof T]?: NonNullable<T[K]> };
}

export const TEXTS = ['title', 'alt', 'copyright', 'group'] as const;
export const EDITABLE = [...TEXTS, 'crop', 'focus'] as const;
