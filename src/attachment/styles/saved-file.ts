import { createReadStream } from 'node:fs';
import { open, stat } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { hasCode, StashError, show, warn } from '../../errors.js';
import { isGeometry } from '../../image/builder/geometry.js';
import { Scratch } from '../../scratch.js';
import { shared } from '../../shared.js';
import type { ByteRange, OpenedObject, StoredObject } from '../../storage/storage.js';
import type { Id, StoredFile } from '../format/index.js';
import { findUpload, recordedId, sameUpload, UNSAVED } from '../format/index.js';
import type { Attachment, LockedRow, Style } from '../model/index.js';
import { styleStatus } from '../model/index.js';
import type { Attacher } from '../record/index.js';
import { attacherOf, renderStyles } from '../record/index.js';
import type { Rendered } from '../staging/index.js';
import { openStored, statStored } from '../staging/index.js';
import { Neighbours } from './neighbours.js';
import { LocalOriginal } from './original.js';
import type { Publication } from './store-styles.js';
import { storeStyles } from './store-styles.js';

/** The styles that are being made at a request, so that requests that arrive together share one run. */
const making = shared('making', () => new Map<string, Promise<unknown>>());

/** A file that a row refers to: finds it, reads it, locks it and makes its styles. */
export class SavedFile {
  readonly attachment: Attachment;
  readonly neighbours: Neighbours;
  readonly original: LocalOriginal;

  /** `file` follows the row as styles are published. `path` is a copy of the original that is here already. */
  constructor(
    readonly attacher: Attacher,
    public file: StoredFile,
    known: { neighbours?: Neighbours; original?: LocalOriginal; path?: string } = {},
  ) {
    this.attachment = attacher.attachment;
    this.neighbours = known.neighbours ?? new Neighbours(attacher);
    this.original = known.original ?? new LocalOriginal(this, known.path);
  }

  static all(attacher: Attacher, files = attacher.stored): SavedFile[] {
    const neighbours = new Neighbours(attacher);
    return files.map((file) => new SavedFile(attacher, file, { neighbours }));
  }

  /** Reads the row, and gives the first of the attachment's files that matches. */
  static async find(
    { model, attr }: Attachment,
    id: Id,
    matches: (file: StoredFile) => boolean,
  ): Promise<SavedFile | undefined> {
    const record = await model.adapter.find(model.Model, id);
    const attacher = record && attacherOf(record, attr);
    const file = attacher?.stored.find(matches);
    return attacher && file ? new SavedFile(attacher, file) : undefined;
  }

  get id(): Id {
    return this.attacher.id ?? UNSAVED;
  }

  get label(): string {
    return this.attachment.label(this.attacher.id);
  }

  /** Whether its declared styles have changed, or were never made. No I/O. */
  get isStale(): boolean {
    const { attachment, attacher, file } = this;
    return attachment.lacksStyles(file) || file.stylesHash !== attachment.stylesHash(attacher.record, file);
  }

  /** The same upload as the row has it now, unless it has been replaced or removed. */
  reread(): Promise<SavedFile | undefined> {
    return SavedFile.find(this.attachment, this.id, (file) => sameUpload(file, this.file));
  }

  async checkCurrent(): Promise<void> {
    if (!(await this.reread())) throw this.attachment.replaced(this.id);
  }

  /** Runs `work` under the row's lock. `FILE_REPLACED` if the row no longer refers to this upload. */
  lock<T>(work: (current: StoredFile, row: LockedRow) => Promise<T>): Promise<T> {
    const { attachment, savedId: id } = this.attacher;
    return attachment.model.lock(id, async (row) => {
      const current = findUpload(attachment.filesIn(row?.values, id), this.file);
      if (!row || !current) throw attachment.replaced(id);
      return work(current, row);
    });
  }

  key(style?: string): string {
    return this.attachment.keyOf(this.id, this.file, style);
  }

  stat(style?: string): Promise<StoredObject | null> {
    return statStored(this.attachment, this.id, this.file, style);
  }

  /** `FILE_MISSING` if it is not stored. */
  open(style?: string, range?: ByteRange): Promise<OpenedObject> {
    return openStored(this.attachment, this.id, this.file, style, range);
  }

  /** The styles that are really stored. Under a custom layout, the column only says which should be. */
  async presentStyles(): Promise<string[]> {
    const { layout, styleNames = [] } = this.file;
    if (!layout) return this.neighbours.stylesOf(this.file);
    const found = await Promise.all(styleNames.map((style) => this.stat(style)));
    return styleNames.filter((_, index) => found[index]);
  }

  /** Makes a declared style, or the one that a geometry string stands for, unless it exists. Gives its name. */
  async ensureStyle(wanted: string): Promise<string> {
    const style = this.#known(wanted);
    const make = async () => (await this.stat(style.name)) ?? this.#makeMissing(style);
    const run = `${this.id} ${this.file.token} ${this.key(style.name)}`;
    // A transaction must not wait for a run that may be waiting for its lock, and publishes only at its end.
    if (await this.attacher.isInTransaction()) await make();
    else if (making.has(run)) await making.get(run)?.then(() => this.#loadStyleNames());
    else
      await making
        .set(
          run,
          make().finally(() => making.delete(run)),
        )
        .get(run);
    return style.name;
  }

  /** Reads a style, which is made first if need be. */
  async readStyle(wanted: string): Promise<Readable> {
    const style = this.#known(wanted);
    if ((await this.attacher.isInTransaction()) && !(await this.stat(style.name))) {
      // It is not stored until the commit, so its scratch file is read.
      const [made] = await this.#makeMissing(style);
      return (await open(made?.path ?? '')).createReadStream();
    }
    return (await this.open(await this.ensureStyle(wanted))).body;
  }

  /** Makes a style, and stores nothing. */
  async streamStyle(style: Style): Promise<Readable> {
    const scratch = await Scratch.create();
    const rendered = await scratch.disposeOnFailure(this.#render([style], scratch));
    const stream = createReadStream(rendered.get(style.name) ?? '');
    return stream.once('close', () => void scratch.dispose().catch(warn));
  }

  /** Makes styles, and publishes them if the row still refers to this upload: in a transaction, at its commit. */
  async makeStyles(styles: readonly Style[], publication: Publication = {}) {
    const { attacher, attachment } = this;
    // Throws before any work for a name that the layout cannot hold.
    for (const { name } of styles) attachment.keyOf(attacher.savedId, this.file, name);
    const scratch = await Scratch.create();
    let rendered = await scratch.disposeOnFailure(this.#render(styles, scratch));
    const describe = async ([name, path]: [string, string]) => ({
      name,
      path,
      size: (await stat(path)).size,
    });
    const made = await Promise.all([...rendered].map(describe));

    let isDeferred = false;
    await attacher.afterTransaction(async (committed) => {
      try {
        while (committed && !(await this.publishStyles(rendered, publication, styles))) {
          rendered = await this.#render(styles, scratch);
        }
      } catch (error) {
        // Replaced later in the same transaction: nobody is waiting for this style any more.
        if (!isDeferred || !hasCode(error, 'FILE_REPLACED')) throw error;
      } finally {
        await scratch.dispose();
      }
    });
    isDeferred = true;
    return made;
  }

  /** Stores styles under the row's lock. False, with nothing stored, if the row now frames `styles` differently. */
  publishStyles(
    rendered: Rendered,
    publication: Publication,
    styles: readonly Style[] = [],
  ): Promise<boolean> {
    const { attacher, attachment, neighbours } = this;
    const look = (file: StoredFile) => attachment.look(attacher.record, file, styles);
    return this.lock(async (current, row) => {
      const fits = !styles.length || look(current) === look(this.file);
      this.file = fits
        ? await storeStyles({ attacher, neighbours, file: current, row }, rendered, publication)
        : current;
      return fits;
    });
  }

  /** Changes the file's column entry alone: in a transaction, at its commit. */
  async update(changes: Partial<StoredFile>): Promise<void> {
    // The row is found by the file as it was, since `changes` may correct its size.
    const before = new SavedFile(this.attacher, this.file, { neighbours: this.neighbours });
    this.file = { ...this.file, ...changes };
    await this.attacher.afterTransaction(async (committed) => {
      if (committed) await before.publishStyles(new Map(), { changes });
    });
  }

  /** A row that was copied in SQL reads its source's styles, so that row makes the missing one. */
  async #makeMissing(style: Style) {
    const { attachment, file } = this;
    const id = recordedId(file) ?? String(this.id);
    const source =
      id !== String(this.id) && (await SavedFile.find(attachment, id, (each) => sameUpload(each, file)));
    const made = await (source || this).makeStyles([style]);
    if (source && file.layout)
      await this.update({ styleNames: [...new Set(file.styleNames).add(style.name)] });
    return made;
  }

  #known(wanted: string): Style {
    const { attachment, file } = this;
    const isKnown = attachment.styles.has(wanted) || isGeometry(wanted);
    const style = isKnown && styleStatus(attachment, file, wanted).style;
    if (style) return style;
    const declared = [...attachment.styles.keys()].join(', ') || 'none';
    throw new StashError(
      'INVALID_STYLE',
      `${show(wanted)} is neither a geometry nor a declared style of ${attachment.attr} (${declared}).`,
    );
  }

  /** Under a layout the column lists the styles, and a shared run has updated only its own record. */
  async #loadStyleNames(): Promise<void> {
    const current = this.file.layout && (await this.reread());
    if (!current) return;
    this.file = current.file;
    this.attacher.load({ [this.attachment.attr]: current.attacher.raw });
  }

  async #render(styles: readonly Style[], scratch: Scratch): Promise<Rendered> {
    if (!styles.length) return new Map();
    const { attachment, attacher, file, label } = this;
    return this.original.use(async (fetch) => {
      const source = await fetch();
      const drawn = styles.find((style) => !style.processor);
      if (drawn && !attachment.model.engine.reads(source.type)) {
        throw new StashError(
          'NOT_AN_IMAGE',
          `'${drawn.name}' cannot be made from ${label}, which is ${source.type}.`,
        );
      }
      return renderStyles(attachment, source, attachment.plan(styles, attacher.record, file), scratch);
    });
  }
}
