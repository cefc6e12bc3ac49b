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
  /** Seconds of video or sound. */
  duration?: number;
  originalName?: string;
}

/** One file of a gallery. */
export interface FileItem extends FileValue, FileData {
  readonly key: string;
}

/** One file, as its column describes it. */
export interface StoredFile extends FileValue {
  /** Unique to these bytes, and the name of their stage. Rows from elsewhere have none. */
  token?: string;
  width?: number;
  height?: number;
  /** Seconds of video or sound. */
  duration?: number;
  originalName?: string;
  /** A hash of the declared styles as they were made, `QUEUED` or `outdated`. */
  stylesHash?: string;
  /** Counts the styles published since the upload, for `versionUrls`. */
  revision?: number;
  key?: string;
  /** The folder that it was stored for, such as `Treasure/1`. Rows from 0.1 and from elsewhere have none. */
  location?: string;
  /** Its keys hold a `:hash`, and it was written straight to them, with no stage. */
  final?: true;
  /** A custom key template, filled in but for the id and the style. */
  layout?: string;
  /** The styles made under a custom layout, which no folder listing can tell. */
  styleNames?: string[];
  /** Set when no picture could be made of it, so that none is expected. Regenerating tries again. */
  unmade?: true;
  metadata?: FileMetadata;
  data?: FileData;
  /** Keys that this release does not know, kept as they are. */
  unknown?: Record<string, unknown>;
}

/** Stands in for `stylesHash` until a worker has made the styles and run `afterStash`. */
export const QUEUED = 'queued';
export const isQueued = (file: StoredFile): boolean => file.stylesHash === QUEUED;

export const randomHex = (bytes: number): string => randomBytes(bytes).toString('hex');
export const newToken = (): string => randomHex(12);

export type Identity = Pick<StoredFile, 'name' | 'size' | 'token'>;

/** Whether two readings of a column refer to the same bytes. */
export function sameUpload(a: Identity, b: Identity): boolean {
  return a.token === b.token && a.name === b.name && a.size === b.size;
}

/** The same for two files exactly when `sameUpload` is true. */
export const identityOf = ({ token, name, size }: Identity): string => `${token}/${name}/${size}`;

const indexes = new WeakMap<readonly StoredFile[], Map<string, StoredFile>>();

/** A gallery's item, or with `''` a single file. The list is indexed once, so it must not change afterwards. */
export function findByKey<File extends StoredFile>(files: readonly File[], key = ''): File | undefined {
  if (files.length < 8) return files.find((file) => (file.key ?? '') === key);
  const index = indexes.get(files) ?? new Map(files.toReversed().map((file) => [file.key ?? '', file]));
  indexes.set(files, index);
  return index.get(key) as File | undefined;
}

/** The list's own version of a file, unless that has been replaced or removed. */
export function findUpload<File extends StoredFile>(
  files: readonly File[],
  file: StoredFile,
): File | undefined {
  const found = findByKey(files, file.key);
  if (found && sameUpload(found, file)) return found;
  // A list from elsewhere may hold several files with no key.
  return file.key ? undefined : files.find((each) => sameUpload(each, file));
}

export function fileValue({ name, type, size }: FileValue): FileValue {
  return Object.freeze({ name, type, size });
}

export function fileItem(file: StoredFile): FileItem {
  return Object.freeze({ key: file.key ?? '', ...fileValue(file), ...structuredClone(file.data) });
}

export function fileInfo(file: StoredFile): FileInfo {
  const { key, width, height, duration, originalName, metadata, data } = file;
  const known = withoutEmpty({ key, width, height, duration, originalName });
  return { ...fileValue(file), ...known, ...structuredClone({ ...metadata, ...data }) };
}

export function withoutEmpty<T extends object>(object: T): { [K in keyof T]?: NonNullable<T[K]> } {
  const entries = Object.entries(object).filter(([, value]) => value != null && value !== '');
  return Object.fromEntries(entries) as { [K in keyof T]?: NonNullable<T[K]> };
}

export const TEXTS = ['title', 'alt', 'copyright', 'group'] as const;
export const EDITABLE = [...TEXTS, 'crop', 'focus'] as const;
