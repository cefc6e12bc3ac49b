import { isDeepStrictEqual } from 'node:util';
import type { Row } from '../../attachment/format/index.js';
import { declarationOf } from '../../attachment/model/index.js';
import { invalidOption, StashError, show } from '../../errors.js';
import { Upload } from '../../upload/upload.js';
import { attachmentNames, hasFiles } from '../files.js';
import { markAsSource, SOURCE } from './copy.js';

const fieldsByClass = new WeakMap<object, string[]>();

/** A record's columns are its own properties, compared with the row as it was last read or written. */
export class Columns {
  /** Undefined while the record has no row. */
  saved?: Row;
  readonly #assigned = new Set<string>();

  constructor(private readonly record: object) {}

  isAttachment(column: string): boolean {
    return Object.hasOwn(declarationOf(this.record.constructor)?.attachments ?? {}, column);
  }

  assign(values: object): void {
    if (typeof values !== 'object' || !values) throw invalidOption("A record's values", 'an object', values);
    for (const [column, value] of Object.entries(values)) {
      if (value === undefined) continue;
      this.#put(column, value);
      this.#assigned.add(column);
    }
    if (Object.hasOwn(values, SOURCE)) Reflect.set(this.record, SOURCE, Reflect.get(values, SOURCE));
  }

  /** Stores a row as the database holds it. An attachment's text stays behind its accessor. */
  load(row: Row): void {
    this.markSaved(row);
    for (const [column, value] of Object.entries(row))
      if (!this.isAttachment(column)) this.#put(column, value);
  }

  /** Leaves the properties alone, since they may have been changed again during the write. */
  markSaved(values: Row): void {
    this.#setSaved({ ...this.saved, ...(snapshot({ ...values }) as Row) });
  }

  /** Takes the row that an insert of `sent` gave, but keeps what has been assigned meanwhile. */
  loadInserted(row: Row, sent: Row): void {
    const later = Object.entries(this.changed()).filter(([column, value]) => !Object.is(value, sent[column]));
    this.load(row);
    for (const [column, value] of later) this.#put(column, value);
  }

  /** Returns an undo function, which keeps any changes made in between. */
  checkpoint(): () => void {
    const { saved } = this;
    const given = Object.keys(this.record).filter((column) => Reflect.get(this.record, column) !== undefined);
    return () => {
      // The key and the defaults of a rolled-back insert must not go into the next insert.
      for (const [column, value] of Object.entries(saved ? {} : (this.saved ?? {}))) {
        if (given.includes(column) || this.isAttachment(column)) continue;
        const isUntouched = isDeepStrictEqual(Reflect.get(this.record, column), value);
        if (isUntouched && !this.#assigned.has(column)) Reflect.deleteProperty(this.record, column);
      }
      this.#setSaved(saved);
    };
  }

  current(): Row {
    const isColumn = (name: string) =>
      (this.saved && Object.hasOwn(this.saved, name)) ||
      this.#assigned.has(name) ||
      !this.#fields().includes(name);
    return Object.fromEntries(Object.entries(this.record).filter(([name]) => isColumn(name)));
  }

  changed(): Row {
    const changes = Object.entries(this.current()).filter(
      ([column, value]) =>
        value !== undefined && !(this.saved && isDeepStrictEqual(value, this.saved[column])),
    );
    const [stray] = changes.find(([, value]) => value instanceof Upload || value instanceof Blob) ?? [];
    if (!stray) return Object.fromEntries(changes);
    throw new StashError(
      'UNKNOWN_ATTACHMENT',
      `${this.record.constructor.name}'s ${stray} was given a file, but is not among its attachments. Declare it.`,
    );
  }

  #setSaved(saved: Row | undefined): void {
    this.saved = saved;
    markAsSource(
      this.record,
      attachmentNames(this.record.constructor).some((attr) => hasFiles(saved?.[attr])),
    );
  }

  /** The class's own fields, which are not columns. A blank instance shows them. */
  #fields(): string[] {
    const Model = this.record.constructor as new () => object;
    if (!fieldsByClass.has(Model)) fieldsByClass.set(Model, Object.keys(new Model()));
    return fieldsByClass.get(Model) ?? [];
  }

  #put(column: string, value: unknown): void {
    const hidesMethod = !this.isAttachment(column) && typeof Reflect.get(this.record, column) === 'function';
    if (
      hidesMethod ||
      column === '__proto__' ||
      column === 'errors' ||
      !Reflect.set(this.record, column, value)
    ) {
      throw new StashError(
        'RESERVED_COLUMN',
        `${show(column)} is a member of ${this.record.constructor.name}, so it cannot be a column too. Rename one.`,
      );
    }
  }
}

/** Copies JSON values and dates, so that a change made in place is seen. */
function snapshot(value: unknown): unknown {
  if (value instanceof Date) return new Date(value);
  if (Array.isArray(value)) return value.map(snapshot);
  const isPlain = typeof value === 'object' && value && Object.getPrototypeOf(value) === Object.prototype;
  return isPlain
    ? Object.fromEntries(Object.entries(value).map(([key, each]) => [key, snapshot(each)]))
    : value;
}
