import type { Readable } from 'node:stream';
import type { SignedUrlOptions } from '../attachment/access/index.js';
import type { FileInfo, FileItem, FileValue } from '../attachment/format/index.js';
import type { AttachmentOptions, ModelClass, ModelOptions } from '../attachment/model/index.js';
import type { FileChanges, FileDataChanges } from '../attachment/record/index.js';
import type { FileFieldOptions } from '../html/form/field.js';
import type { ImageTagOptions } from '../html/image/tags.js';
import type { FieldProps } from '../html/markup.js';
import type { ImageBuilder } from '../image/builder/builder.js';
import type { UploadInput } from '../upload/upload.js';
import type { FileJson } from './json.js';

/** Keys of your own are welcome, and come back in `stashReflection`. */
export type Attachments<R = object> = Record<string, AttachmentOptions<R> & Record<string, unknown>>;

export interface StashOptions<R, A> extends ModelOptions<R> {
  attachments: A;
}

export type Galleries<A> = { [K in keyof A]: A[K] extends { many: true } ? K : never }[keyof A] & string;
export type Singles<A> = Exclude<keyof A & string, Galleries<A>>;

export type FileInput = UploadInput | FileChanges | null | undefined;
export type GalleryInput =
  readonly (UploadInput | FileItem | undefined)[] | FileChanges | '' | null | undefined;

// Record<…> and not a mapped type over A, for which TypeScript emits a wrong declaration.
export type FileProperties<A> = Record<Singles<A>, FileValue | null> &
  Record<Galleries<A>, readonly FileItem[]>;
export type FileInputs<A> = Partial<Record<Singles<A>, FileInput> & Record<Galleries<A>, GalleryInput>>;

/** An attachment's name, or an item of a gallery. A gallery's name stands for its first item. */
export type Which<A> = (keyof A & string) | FileItem;

/** The styles that one attachment declares. */
export type StyleNames<Options> = Options extends { styles: infer Styles } ? keyof Styles & string : never;
/** Editors offer the declared names. Any other style, or a geometry, is allowed too. */
type AnyStyle<A> = StyleNames<A[keyof A]> | (string & {});
type LooseJson<Options> = FileJson<StyleNames<Options>> & Pick<FileJson, 'styles'>;
export type FilesJson<A> = { [K in Singles<A>]: LooseJson<A[K]> | null } & {
  [K in Galleries<A>]: LooseJson<A[K]>[];
};

export interface StashMethods<A> {
  /** For the compiler only. It is a method so that no ORM takes it for a column. */
  '~attachments'(): A;

  /** An upload replaces, `null` removes, and `''` or `undefined` changes nothing. It takes effect on save. */
  attach(attr: Singles<A>, upload: FileInput): this;
  attach(attr: Galleries<A>, uploads: GalleryInput): this;
  /**
   * Assigns copies of another record's saved files, with their styles and crop boxes: of every attachment, or of
   * `attr` alone. `from` is the source's attachment or gallery item, if not `attr`. It takes effect on save.
   */
  copyFilesFrom(source: object, attr?: keyof A & string, from?: string | FileItem): this;

  fileUrl(which: Which<A>, style?: AnyStyle<A> | null): string | null;
  signedUrl(which: Which<A>, style?: AnyStyle<A> | null, options?: SignedUrlOptions): Promise<string | null>;
  signedUrl(which: Which<A>, options: SignedUrlOptions): Promise<string | null>;
  filePath(which: Which<A>, style?: AnyStyle<A> | null, full?: boolean): string | null;
  fileRoot(full?: boolean): string;
  fileInfo(which: Which<A>): FileInfo | null;
  /** Escaped HTML, or `''` with no file and no `defaultUrl`. */
  imageTag(which: Which<A>, style?: AnyStyle<A> | null, html?: ImageTagOptions): string;
  /** The same in a `<picture>`, which offers the AVIF and WebP styles first. */
  pictureTag(which: Which<A>, style?: AnyStyle<A> | null, html?: ImageTagOptions): string;
  /** Escaped HTML for a form: the file input, and each file with its preview and controls. */
  fileField(attr: keyof A & string, options?: FileFieldOptions): string;
  /** The same field as plain data, for React: `<StashField {...record.fieldProps('avatar')} />`. */
  fieldProps(attr: keyof A & string, options?: FileFieldOptions): FieldProps;

  openFile(which: Which<A>, style?: AnyStyle<A> | null): Promise<Readable>;
  copyFileTo(which: Which<A>, path: string, style?: AnyStyle<A> | null): Promise<void>;
  fileExists(which: Which<A>, style?: AnyStyle<A> | null): Promise<boolean>;
  /** True from the assignment of an upload until the save after the one that stored it. */
  justUploaded(attr: keyof A & string): boolean;
  /** False while a worker has yet to make the styles. */
  stylesReady(which: Which<A>): boolean;

  /** Await it to run it. With no style it replaces the original. */
  imageMagick(which: Which<A>, style?: AnyStyle<A> | null): ImageBuilder<FileValue>;
  /** Raw ImageMagick steps, for trusted code only. */
  convert(which: Which<A>, steps: string | readonly string[], style?: AnyStyle<A> | null): Promise<FileValue>;
  /** Makes a declared style, or one for a geometry string, unless it exists. Gives its stored name. */
  ensureStyle(which: Which<A>, style: AnyStyle<A>): Promise<string>;
  /** Runs once a new file is committed and in place. `item` says which, in a gallery. */
  afterStash(attr: string, item?: FileItem): unknown;

  /** These four save at once, unless the record is new. */
  addFiles(attr: Galleries<A>, uploads: Iterable<UploadInput | undefined>): Promise<FileItem[]>;
  removeFile(which: Which<A>, key?: string): Promise<void>;
  reorderFiles(attr: Galleries<A>, order: readonly (FileItem | string)[]): Promise<void>;
  editFile(which: Which<A>, data: FileDataChanges): Promise<void>;
  /** Edits several items, by key, in one write. */
  editFiles(attr: Galleries<A>, data: Readonly<Record<string, FileDataChanges>>): Promise<void>;

  toJSON(): Record<string, unknown> & FilesJson<A>;
}

export interface StashStatics<A> {
  readonly stashReflection: Readonly<A>;
  publicRoot: string | undefined;
}

/**
 * Lets a base class say how its own methods change once some columns take uploads: `stash()` fills in
 * `inputs` and reads the rest.
 */
export interface Retyping {
  inputs: unknown;
  methods: unknown;
  statics: unknown;
  args: unknown[];
}

type Retyped<Base, A> = Base extends { '~retyping'?: infer F extends Retyping }
  ? '~retyping' extends keyof Base
    ? F & { inputs: FileInputs<A> }
    : Untouched<Base>
  : Untouched<Base>;
type Untouched<Base> = {
  methods: unknown;
  statics: unknown;
  args: Base extends abstract new (...args: infer Args) => unknown ? Args : never;
};

/** `Omit` turns methods into properties, which cannot be overridden, so it is used only where needed. */
type Without<T, Keys> = [Keys & keyof T] extends [never] ? T : Omit<T, Keys & keyof T>;
type Inherited<Base> = Base extends StashStatics<infer A> ? A : unknown;
type Merged<Base, A> = unknown extends Inherited<Base> ? A : Omit<Inherited<Base>, keyof A> & A;

export type StashedRecord<Base extends ModelClass, A> = Without<
  InstanceType<Base>,
  | keyof A
  | keyof Retyped<Base, A>['methods']
  | (Base extends StashStatics<unknown> ? keyof StashMethods<A> : never)
> &
  FileProperties<A> &
  StashMethods<A> &
  Retyped<Base, A>['methods'];

export type Stashed<Base extends ModelClass, A, All = Merged<Base, A>> = Omit<
  Base,
  'prototype' | keyof StashStatics<A> | keyof Retyped<Base, All>['statics']
> &
  Retyped<Base, All>['statics'] &
  StashStatics<All> &
  (new (
    ...args: Retyped<Base, All>['args']
  ) => StashedRecord<Base, All>);

/** Lets an adapter add to the types of its ORM's records: `stash()` fills in `record` and `inputs`. */
export interface OrmTyping {
  record: unknown;
  inputs: unknown;
  members: unknown;
}

type OrmMembers<Base extends ModelClass, A, Typing extends OrmTyping> = FileProperties<A> &
  StashMethods<A> &
  (Typing & { record: InstanceType<Base>; inputs: FileInputs<A> })['members'];

/** An ORM's static methods demand its own class as `this`, private members too, so nothing is omitted. */
export type StashedWith<Base extends ModelClass, A, Typing> = Typing extends OrmTyping
  ? // biome-ignore lint/suspicious/noExplicitAny: only this signature makes TypeScript merge two constructors
    (new (...args: any[]) => OrmMembers<Base, A, Typing>) & Base & StashStatics<A>
  : Stashed<Base, A>;
