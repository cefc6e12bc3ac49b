import { invalidOption, StashError } from '../../errors.js';
import { shared } from '../../shared.js';
import type { Id, Row } from '../format/index.js';
import {
  type FileItem,
  type FileValue,
  fileItem,
  fileValue,
  plainUrlIn,
  type StoredFile,
} from '../format/index.js';
import type { Attachment } from '../model/index.js';
import { asTenant, currentTenant, declarationOf, modelOf } from '../model/index.js';
import { add, clear, type Edit, FileChanges, onlyIfEmpty, remove, reorder } from './edits.js';
import type { FileEntry } from './new-file.js';

const attachers = shared('attachers', () => new WeakMap<object, Map<string, Attacher>>());
/** The items that galleries have returned. Only these can be assigned back, not objects of the same shape. */
const items = shared('galleryItems', () => new WeakSet<object>());

export function attacherOf(record: object, attr: string): Attacher {
  let byAttr = attachers.get(record);
  if (!byAttr) {
    byAttr = new Map();
    attachers.set(record, byAttr);
  }
  let attacher = byAttr.get(attr);
  if (!attacher) {
    attacher = new Attacher(record, modelOf(record.constructor).attachment(attr));
    byAttr.set(attr, attacher);
  }
  if (Object.hasOwn(record, attr)) refuseShadow(record, attacher.attachment);
  return attacher;
}

export function attachersOf(record: object): Attacher[] {
  const attrs = Object.keys(declarationOf(record.constructor)?.attachments ?? {});
  return attrs.map((attr) => attacherOf(record, attr));
}

function refuseShadow(record: object, { model, attr }: Attachment): void {
  if (Object.getOwnPropertyDescriptor(record, attr)?.set) return;
  throw new StashError(
    'ACCESSOR_SHADOWED',
    `The field ${model.name}.${attr} hides the attachment of that name, so uploads would be lost. ` +
      `Remove the field, or write \`declare ${attr}: …\`.`,
  );
}

/** One attachment of one record: what is stored, and what has been assigned since. */
export class Attacher {
  edits: readonly Edit[] = [];
  /** Whether the last save stored an upload. */
  uploaded = false;
  /** Saves that have written the row and not yet settled. */
  unsettled = 0;
  #raw: unknown;
  #stored: readonly StoredFile[] = [];
  #value?: { entries: readonly FileEntry[]; json: string; value: FileValue | readonly FileItem[] | null };

  constructor(
    readonly record: object,
    readonly attachment: Attachment,
  ) {}

  get id(): Id | undefined {
    return this.attachment.model.adapter.id(this.record) ?? undefined;
  }

  get raw(): unknown {
    return this.attachment.model.adapter.read(this.record, this.attachment.attr);
  }

  get stored(): readonly StoredFile[] {
    const { raw } = this;
    if (raw !== this.#raw) {
      this.#stored = plainUrlIn(raw) ? [] : this.attachment.decode(raw, this.id);
      this.#raw = raw;
    }
    return this.#stored;
  }

  /** The stored files, or undefined if the column cannot be read. */
  get readable(): readonly StoredFile[] | undefined {
    return this.raw === this.#raw ? this.#stored : this.attachment.readable(this.raw) && this.stored;
  }

  /** A plain URL that the column has held since before it was an attachment. It counts as no file. */
  get foreignUrl(): string | undefined {
    return this.edits.length ? undefined : plainUrlIn(this.raw);
  }

  /** The files as they will be once the record is saved. */
  get entries(): readonly FileEntry[] {
    return this.edits.length ? applyEdits(this.edits, () => this.stored) : this.stored;
  }

  /** The same object until its content changes, so that ORMs can compare it and assign it back. */
  get value(): FileValue | readonly FileItem[] | null {
    const { entries } = this;
    if (this.#value?.entries === entries) return this.#value.value;
    const [first] = entries;
    const value = this.attachment.many
      ? Object.freeze(entries.map(fileItem))
      : first
        ? fileValue(first)
        : null;
    const json = JSON.stringify(value);
    if (this.#value?.json !== json) {
      this.#value = { entries, json, value };
      if (Array.isArray(value)) for (const item of value) items.add(item);
    }
    this.#value.entries = entries;
    return this.#value.value;
  }

  assign(value: unknown): void {
    if (value !== null && value === this.#value?.value) return;
    const edits = this.#editsFor(value);
    this.addEdits(edits);
    // `map: upload ?? record.map` and `[...record.photos, upload]` must not remove files that were never seen.
    const removes = value === null || (Array.isArray(value) && edits.length > 0);
    if (removes && this.#value && this.raw === undefined) this.edits = [...this.edits, onlyIfEmpty(this)];
  }

  addEdits(edits: readonly Edit[]): void {
    const outdated = edits.some(({ replaces }) => replaces) && !this.attachment.many;
    this.edits = [...(outdated ? [] : this.edits), ...edits];
  }

  /** Forgets unsaved changes. */
  async reset(): Promise<void> {
    const incoming = this.edits.flatMap((edit) => edit.incoming ?? []);
    this.edits = [];
    this.uploaded = false;
    await Promise.all(incoming.map((each) => each.dispose()));
  }

  /** Takes the attachment's columns from a row that is known to be current. */
  load(row: Row): void {
    const { attr, options, model } = this.attachment;
    for (const column of [attr, ...Object.keys(options.columns ?? {})]) {
      if (row[column] !== undefined) model.adapter.write(this.record, column, row[column]);
    }
  }

  /** Runs `work` once no transaction of this record is open. */
  afterTransaction(work: (committed: boolean, failure?: unknown) => Promise<void>): Promise<void> {
    const tenant = currentTenant();
    const later: typeof work = (...ending) => asTenant(tenant, () => work(...ending));
    return this.attachment.model.adapter.afterTransaction?.(this.record, later) ?? work(true);
  }

  async isInTransaction(): Promise<boolean> {
    let hasRun = false;
    await this.afterTransaction(async () => {
      hasRun = true;
    });
    return !hasRun;
  }

  /** Makes an open transaction of this record wait for `work`. */
  track<T>(work: Promise<T>): Promise<T> {
    return this.attachment.model.adapter.track?.(this.record, work) ?? work;
  }

  /** The id of a record whose stored files can be worked on now. */
  get savedId(): Id {
    const { id, attachment } = this;
    const undecided = this.unsettled > 0 && !attachment.model.adapter.afterTransaction;
    if (id !== undefined && !undecided) return id;
    throw new StashError('NOT_SAVED', `${attachment.label(id)} is not committed yet. Save the record first.`);
  }

  #editsFor(value: unknown): Edit[] {
    const { attachment } = this;
    if (value === null) return [clear()];
    if (value instanceof FileChanges) return value.editsFor(this);
    if (!attachment.many || value === undefined || value === '') return add(attachment, value);
    if (Array.isArray(value)) return this.#replaceList(value);
    if (add(attachment, value).length === 0) return [];
    throw invalidOption(attachment.attr, 'a list, which replaces the gallery (addFiles appends)', value);
  }

  /** Keeps the listed items, adds the uploads, and removes the other files that the record has loaded. */
  #replaceList(list: readonly unknown[]): Edit[] {
    const isItem = (each: unknown): each is FileItem => items.has(each as object);
    const known = new Set(list.some(isItem) ? this.entries.map(({ key = '' }) => key) : []);
    const parts = list.flatMap((each) => {
      if (isItem(each) && known.has(each.key)) return [{ key: each.key, edits: [] as Edit[] }];
      const edits = add(this.attachment, each);
      return applyEdits(edits, () => []).map(({ key = '' }) => ({ key, edits }));
    });
    if (list.length && !parts.length) return [];
    const order = parts.map(({ key }) => key);
    const listed = new Set(order);
    const removal = known.size ? remove([...known].filter((key) => !listed.has(key))) : clear();
    return [removal, ...parts.flatMap(({ edits }) => edits), reorder(order)];
  }
}

export function applyEdits(
  edits: readonly Edit[],
  stored: () => readonly StoredFile[],
): readonly FileEntry[] {
  const start = edits.some(({ replaces }) => replaces) ? [] : stored();
  return edits.reduce<readonly FileEntry[]>((entries, edit) => edit.apply(entries), start);
}
