import { messageOf, StashError, show } from '../../errors.js';
import { isTakenByDefault } from '../../image/formats.js';
import { defaultEngine } from '../../image/imagemagick/index.js';
import type { PutOptions, Storage } from '../../storage/storage.js';
import { typeOfName } from '../../upload/names.js';
import { matchesType } from '../../upload/sniff/types.js';
import type { Id, Row } from '../format/index.js';
import {
  decodeColumn,
  encodeColumn,
  expandLayout,
  findUpload,
  lacksId,
  layoutKey,
  locationOf,
  nameOf,
  plainUrlIn,
  recordedFolder,
  recordedId,
  type StoredFile,
  stemOf,
} from '../format/index.js';
import { describeProblem, type Problem, type ValidationIssue } from './messages.js';
import { type AttachmentOptions, factOf } from './options.js';
import type { ModelSettings } from './settings.js';
import { compileStyles, hashPlans, type Plan, planStyle, type Style } from './styles.js';

const DEFAULT_LIMITS = { maxSize: 100_000_000, maxPixels: 250_000_000, timeout: 60_000 };

/** A class that mixes in `stash()`. It is declared here so that this file need not import its builder. */
export interface StashModel extends ModelSettings {
  readonly attachments: ReadonlyMap<string, Attachment>;
  readonly storages: Storage[];
  readonly mainStorage: Storage;
  attachment(attr: string): Attachment;
}

/** One attachment of one model: what it declares, where its files go and how its column reads. */
export class Attachment {
  readonly styles: ReadonlyMap<string, Style>;
  readonly options: AttachmentOptions;
  readonly many: boolean;
  readonly limits: typeof DEFAULT_LIMITS;
  /** A cache, since work on a gallery reads the same text for each file. Compare files with `sameUpload`. */
  #last: { text: string | null; files: readonly StoredFile[] } = { text: null, files: [] };

  constructor(
    readonly model: StashModel,
    readonly attr: string,
    options: AttachmentOptions,
  ) {
    const { layout } = options;
    this.options = typeof layout === 'string' ? { ...options, layout: expandLayout(layout) } : options;
    this.styles = compileStyles(options, `attachments.${attr}`);
    this.many = options.many === true;
    this.limits = {
      maxSize: options.maxSize ?? DEFAULT_LIMITS.maxSize,
      maxPixels: options.maxPixels ?? DEFAULT_LIMITS.maxPixels,
      timeout: options.timeout ?? DEFAULT_LIMITS.timeout,
    };
  }

  get storage(): Storage {
    return this.options.storage ?? this.model.storage ?? this.model.noStorage();
  }

  /** Where an upload that was held for this attachment may be. */
  get holdingPlaces(): Storage[] {
    return [...new Set([this.storage, this.model.storage ?? this.storage, ...this.model.storages])];
  }

  /** `Treasure 1's map`, for messages. */
  label(id: Id | null | undefined): string {
    return `${this.model.name} ${id ?? '(unsaved)'}'s ${this.attr}`;
  }

  putOptions(type: string, file?: Pick<StoredFile, 'final'>): PutOptions {
    return { type, options: this.options.storageOptions, ...(file?.final && { immutable: true }) };
  }

  decode(value: unknown, id: Id | null | undefined): readonly StoredFile[] {
    if (value === this.#last.text) return this.#last.files;
    try {
      const files = decodeColumn(value, this.many);
      if (typeof value === 'string') this.#last = { text: value, files };
      return files;
    } catch (cause) {
      throw new StashError(
        'COLUMN_UNREADABLE',
        `${this.label(id)} cannot be read (${messageOf(cause)}): ${show(value)}. Its files are untouched. ` +
          (plainUrlIn(value)
            ? 'It holds a plain URL: run `stash-magic import`, or assign a new file or null.'
            : 'Correct the column, or assign a new file or null.'),
        { cause },
      );
    }
  }

  /** The column values for a row's files with one of them changed. The result is not parsed again. */
  columnsWith(files: readonly StoredFile[], old: StoredFile, changed: StoredFile): Row {
    const listed = findUpload(files, old);
    const updated = files.map((file) => (file === listed ? changed : file));
    const values = this.columnsFor(updated);
    this.#last = { text: String(values[this.attr]), files: updated };
    return values;
  }

  /** Undefined if the column cannot be read. */
  readable(value: unknown): readonly StoredFile[] | undefined {
    try {
      return this.decode(value, undefined);
    } catch {
      return undefined;
    }
  }

  /** The files that a row refers to. A column that was not selected is an error, never an empty one. */
  filesIn(row: Row | null | undefined, id: Id): readonly StoredFile[] {
    if (!row || row[this.attr] !== undefined) return this.decode(row?.[this.attr], id);
    throw new StashError(
      'COLUMN_MISSING',
      `${this.model.name}'s table has no column ${show(this.attr)}. Add a nullable text column of that name.`,
    );
  }

  /** The attachment's column, and those that `columns` copies facts into. */
  columnsFor(files: readonly StoredFile[]): Row {
    const [file] = files;
    const copies = Object.entries(this.options.columns ?? {}).map(([column, source]) => [
      column,
      (file && factOf(file, source)) ?? null,
    ]);
    return { ...Object.fromEntries(copies), [this.attr]: encodeColumn(files, this.many) };
  }

  /** The one place where a row and a style become a key. */
  keyOf(id: Id, file: StoredFile, style?: string): string {
    if (file.layout) return layoutKey(file.layout, recordedId(file) ?? id, file, style);
    return this.folderOf(id, file) + nameOf(this.attr, file, style);
  }

  /** `Treasure/1/`: the folder that a file of the default layout is in. */
  folderOf(id: Id, file: StoredFile): string {
    return `${file.location && !lacksId(file) ? file.location : locationOf(this.modelFolderOf(file), id)}/`;
  }

  modelFolderOf(file: Pick<StoredFile, 'location'>): string {
    return recordedFolder(file) ?? this.model.baseFolder;
  }

  /** The path under which the HTTP handler serves a file, whatever its layout. It names the row, and its tenant. */
  routeOf(id: Id, file: StoredFile, style?: string): string {
    return `${locationOf(recordedFolder(file) ?? this.model.folder, id)}/${nameOf(this.attr, file, style)}`;
  }

  /** The keys that a file's column entry spells out. The default layout's styles are not among them. */
  recordedKeys(id: Id, file: StoredFile): string[] {
    return [undefined, ...(file.styleNames ?? [])].map((style) => this.keyOf(id, file, style));
  }

  /** Whether a key is the file's original, or could be one of its styles. */
  owns(id: Id, file: StoredFile, key: string): boolean {
    if (this.recordedKeys(id, file).includes(key)) return true;
    const prefix = `${this.folderOf(id, file)}${stemOf(this.attr, file)}.`;
    return !file.layout && key.startsWith(prefix) && !key.includes('/', prefix.length);
  }

  canMake({ processor }: Style, file: StoredFile): boolean {
    if (!processor) return this.canDraw(file);
    return !processor.types || matchesType(file.type, processor.types);
  }

  canDraw(file: StoredFile): boolean {
    return this.#reads(file) && !this.isUnmade(file);
  }

  /**
   * Whether the engine reads the file's type, but has not drawn this file. A video or a rare image with no width
   * was stored without ffmpeg, or before such files had styles.
   */
  isUnmade(file: StoredFile): boolean {
    return (
      this.#reads(file) &&
      (file.unmade ?? (!file.width && typesOf(file).every((type) => !this.drawsByDefault(type))))
    );
  }

  /** Whether declared image styles are absent because the file has not been drawn. */
  lacksStyles(file: StoredFile): boolean {
    return this.isUnmade(file) && [...this.styles.values()].some(({ processor }) => !processor);
  }

  /** False for video and rare image formats, which only `types` admits, and whose decoders may be absent. */
  drawsByDefault(type: string): boolean {
    return this.model.engine.reads(type) && (isTakenByDefault(type) || !defaultEngine.reads(type));
  }

  /** A common picture, as opposed to a document or a video from which one can be drawn. */
  isImage(file: StoredFile): boolean {
    const isPdf = file.type === 'application/pdf' || typeOfName(file.name) === 'application/pdf';
    return !isPdf && this.canDraw(file) && typesOf(file).some((type) => this.drawsByDefault(type));
  }

  #reads(file: StoredFile): boolean {
    return typesOf(file).some((type) => this.model.engine.reads(type));
  }

  replaced(id: Id | undefined): StashError {
    const message = `${this.label(id)} was replaced or removed meanwhile, and the newer change stands.`;
    return new StashError('FILE_REPLACED', `${message} Reload the record.`);
  }

  /** The declared styles that this file can have, lazy ones included. */
  stylesFor(file: StoredFile): Style[] {
    return [...this.styles.values()].filter((style) => this.canMake(style, file));
  }

  /** The declared styles that are made with the upload. */
  eagerStylesFor(file: StoredFile): Style[] {
    return this.stylesFor(file).filter(({ lazy }) => !lazy);
  }

  plan(styles: readonly Style[], record: object, file: StoredFile): Plan[] {
    return styles.map((style) => planStyle(style, this.options, record, file));
  }

  /** What `file.stylesHash` is when its styles are current. */
  stylesHash(record: object, file: StoredFile): string | undefined {
    return hashPlans(this.plan(this.stylesFor(file), record, file));
  }

  /** Differs between two readings of a file whenever these styles would come out differently. */
  look(record: object, file: StoredFile, styles: readonly Style[] = this.stylesFor(file)): string {
    // A processor's hash leaves out the framing, which it is given all the same.
    return JSON.stringify([hashPlans(this.plan(styles, record, file)), file.data?.crop, file.data?.focus]);
  }

  describe(problem: Problem, record: object): ValidationIssue {
    const { locale } = this.model.options;
    const chosen = typeof locale === 'function' ? locale(record) : locale;
    return describeProblem(this.attr, problem, [this.options, this.model.options], chosen);
  }
}

/** A row from elsewhere holds whatever type the browser claimed, such as image/pjpeg, so its name counts too. */
function typesOf({ type, name, token }: StoredFile): string[] {
  return token ? [type] : [type, typeOfName(name)];
}
