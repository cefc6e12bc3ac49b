import type { ImageBuilder } from '../../image/builder/builder.js';
import type { Engine } from '../../image/engine.js';
import type { Storage } from '../../storage/storage.js';
import type { TypeRule } from '../../upload/sniff/types.js';
import { type FileData, type FileInfo, fileInfo, type PackedId, type StoredFile } from '../format/index.js';
import type { Adapter } from './adapter.js';
import type { MessageOptions } from './messages.js';
import type { TenantOptions } from './tenants.js';

export interface StyleContext<R = object> {
  record: R;
  file: FileInfo;
}

/** A geometry string such as `200x200#`, or a function that adds steps to a builder. */
export type Recipe<R = object> =
  string | ((image: ImageBuilder<never>, context: StyleContext<R>) => ImageBuilder<never>);

export interface ImageStyle<R = object> {
  steps?: Recipe<R>;
  quality?: number;
  background?: string;
  /** Made at its first request, not at upload. */
  lazy?: boolean;
}

/** A style of your own: read the file at `input` and write one to `output`. */
export interface ProcessorStyle<R = object> {
  process(job: StyleContext<R> & { input: string; output: string; signal: AbortSignal }): unknown;
  /** What it can be made from. Default: anything. */
  types?: readonly TypeRule[];
  /** Change it to make the style stale. Default: the function's source text. */
  version?: string | number;
  lazy?: boolean;
}

export type StyleDeclaration<R = object> = Recipe<R> | ImageStyle<R> | ProcessorStyle<R>;

type Refusal = string | { code?: string; message: string; params?: Record<string, unknown> };
type Verdict = Refusal | boolean | null | undefined;

export type ColumnSource =
  | Exclude<keyof FileInfo, 'key' | 'exif' | 'crop' | 'focus'>
  | `exif.${string}`
  | ((file: FileInfo) => unknown);

export interface AttachmentOptions<R = object> extends MessageOptions {
  many?: boolean;
  maxCount?: number;
  /** What a form may edit about a file, and `fileField` offers. It needs a `text` column. */
  editable?: readonly (keyof FileData)[];

  styles?: Readonly<Record<string, StyleDeclaration<R>>>;
  /** Steps applied to an uploaded image before it is stored. */
  original?: Recipe<R>;
  /** Takes the location out of a photo or video before it is stored, and leaves its pixels as they are. */
  removeLocation?: boolean;
  /** The second of a video that its image styles show. Default: an early frame that is not black. */
  posterTime?: number | ((context: StyleContext<R>) => number | null | undefined);
  quality?: number;
  background?: string;
  defaultUrl?:
    | string
    | ((style: string | undefined, record: R) => string | null | undefined)
    | Readonly<Record<string, string>>;

  required?: boolean;
  minSize?: number;
  /** Bytes. Default: 100 MB. */
  maxSize?: number;
  types?: readonly TypeRule[];
  extensions?: readonly string[];
  minWidth?: number;
  maxWidth?: number;
  minHeight?: number;
  maxHeight?: number;
  /** Width divided by height, such as `16 / 9`, or a range of it. */
  aspectRatio?: number | { min?: number; max?: number };
  /** Seconds of video or sound. */
  maxDuration?: number;
  /** Over all frames. Default: 250 million. */
  maxPixels?: number;
  /** Milliseconds for making a file's styles, and for an upload to stay silent. Default: 60,000. */
  timeout?: number;
  /** Return a message, or `false`, to refuse the file. */
  validate?(file: FileInfo & { path: string }, record: R): Verdict | Promise<Verdict>;

  metadata?: { exif?: readonly string[]; checksum?: boolean; placeholder?: boolean };
  /** Column name to the fact that is copied into it. */
  columns?: Readonly<Record<string, ColumnSource>>;

  storage?: Storage;
  /** Passed to the storage with each file, such as S3's `CacheControl`. */
  storageOptions?: Readonly<Record<string, unknown>>;
  /** `'immutable'`, a key template, or a function that gives one for a record. */
  layout?: string | ((record: R) => string);
}

/** A stored file whose styles and `afterStash` are still to come. Plain JSON. */
export interface StyleJob {
  model: string;
  /** Finds the model in a bundle where its class has another name. */
  table?: string;
  tenant?: string;
  id: PackedId;
  attr: string;
  token: string;
}

export interface Queue {
  add(job: StyleJob): Promise<void>;
}

export interface ModelOptions<R = object> extends MessageOptions {
  publicRoot?: string;
  storage?: Storage;
  /** The model's folder. Default: the class name. */
  name?: string;
  /** Keeps each tenant's files in a folder of their own. Use the model inside `withTenant`. */
  tenants?: TenantOptions;
  engine?: Engine;
  adapter?: Adapter;
  queue?: Queue;
  /** Signs the URLs of private files and of styles on demand. */
  secret?: string;
  /** Where the HTTP handler is mounted, for the URLs that lead to it. */
  basePath?: string;
  versionUrls?: boolean;
  /** Picks among `locales`. */
  locale?: string | ((record: R) => string | null | undefined);
}

export interface Declaration extends ModelOptions {
  attachments: Readonly<Record<string, AttachmentOptions>>;
}

/** What a column of the `columns` option holds for a file. */
export function factOf(file: StoredFile, source: ColumnSource): unknown {
  const info = fileInfo(file);
  if (typeof source === 'function') return source(info);
  return source.startsWith('exif.') ? info.exif?.[source.slice('exif.'.length)] : Reflect.get(info, source);
}
