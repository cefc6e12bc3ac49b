import type { Id, Row } from '../../attachment/format/index.js';
import { ValidationError, type ValidationIssue } from '../../attachment/model/index.js';
import {
  recordGone,
  resetFiles,
  setFilesAside,
  stageSave,
  validateFiles,
} from '../../attachment/save/index.js';
import { invalidOption, show } from '../../errors.js';
import type { RecordTable } from '../contract.js';
import { Rows } from '../rows.js';
import { checkTenant, noteTenant } from '../same-tenant.js';
import { type SqlAdapter, sqlAdapter } from '../sql-adapter.js';
import { Columns } from './columns.js';
import { copyOtherFiles, SOURCE } from './copy.js';
import { RowWriter } from './row-writer.js';
import type { RecordClass } from './types.js';

/** A thin record class over one table, ready for `stash()`. */
export function recordClass<Selected, Values, Handle extends object>(
  table: RecordTable<Handle>,
): RecordClass<Selected, Values> {
  const { key } = table;

  class TableRecord {
    static readonly stashAdapter: SqlAdapter<Handle, TableRecord> = sqlAdapter<Handle, TableRecord>({
      install: (_, attrs) => table.install?.(attrs),
      table: () => table,
      load: (Model, row) => (Model as typeof TableRecord).from(row),
      id: (record) => record.#id,
      read: (record, column) => record.#columns.saved?.[column],
      write: (record, column, value) => record.#columns.saved && record.#columns.load({ [column]: value }),
    });

    readonly #columns = new Columns(this);
    readonly #writer: RowWriter<Handle> = new RowWriter(table, TableRecord.stashAdapter, this, this.#columns);
    #errors: ValidationIssue[] = [];

    constructor(values: object = {}) {
      this.#columns.assign(values);
    }

    static new(values: object = {}) {
      return new this().set(values);
    }

    static async create(values: object = {}) {
      return this.new(values).save();
    }

    static async duplicate(record: TableRecord, values: object = {}) {
      const id = #writer in Object(record) ? record.#id : undefined;
      if (id === undefined)
        throw invalidOption("duplicate()'s first argument", `a saved ${this.name}`, record);
      checkTenant(record);
      // The record's own query may have left out columns, or added relations.
      const rows = new Rows(table, this);
      const row = await rows.find(id);
      if (!row) throw recordGone(rows.name, id);
      const isGenerated = await rows.generatedColumns();
      const columns = Object.entries(row).filter(
        ([name]) => name !== key && !record.#columns.isAttachment(name) && !isGenerated(name),
      );
      const copy = this.new({ ...Object.fromEntries(columns), ...values });
      copyOtherFiles(copy, this.from(row));
      return copy.save();
    }

    static from(row: Row) {
      if (row?.[key] == null)
        throw invalidOption(`A row of ${this.name}`, `selected with its key, ${show(key)}`, row);
      const record = new this();
      record.#columns.load(row);
      return noteTenant(record);
    }

    static async find(id: Id) {
      const row = await new Rows(table, this).find(id);
      return row ? this.from(row) : null;
    }

    static async *all(options: { from?: Id; batchSize?: number } = {}) {
      for await (const row of new Rows(table, this).all(options)) yield this.from(row);
    }

    set [SOURCE](source: object) {
      if (this.isNew) copyOtherFiles(this, source);
    }

    get errors() {
      return this.#errors;
    }

    set errors(errors) {
      this.#errors = errors;
    }

    get isNew() {
      return this.#id === undefined;
    }

    set(values: object) {
      this.#columns.assign(values);
      return this;
    }

    async update(values: object) {
      return this.set(values).save();
    }

    validate(): unknown {
      return undefined;
    }

    addError(attr: string, message: string, code = 'custom') {
      this.#errors.push({ attr, code, params: {}, message });
    }

    async isValid() {
      const errors = await this.#allIssues(await validateFiles(this));
      if (errors.length) await setFilesAside(this);
      return errors.length === 0;
    }

    async save() {
      try {
        await this.#writer.save(() => stageSave(this, (issues) => this.#allIssues(issues)));
      } catch (error) {
        if (error instanceof ValidationError) this.#errors = [...error.errors];
        throw error;
      }
      return this;
    }

    destroy() {
      return this.#writer.destroy();
    }

    async reload() {
      checkTenant(this);
      const row = this.#id === undefined ? undefined : await new Rows(table, this.constructor).find(this.#id);
      if (!row) throw recordGone(this.constructor.name, this.#id ?? '(unsaved)');
      await resetFiles(this);
      this.#columns.load(row);
      this.#errors = [];
      return this;
    }

    toJSON() {
      const text = (value: unknown) => (typeof value === 'bigint' ? String(value) : value);
      return Object.fromEntries(
        Object.entries(this.#columns.current()).map(([name, value]) => [name, text(value)]),
      );
    }

    get #id() {
      return this.#writer.id;
    }

    async #allIssues(issues: ValidationIssue[]) {
      this.#errors = [...issues];
      await this.validate();
      return this.#errors;
    }
  }

  return Object.defineProperty(TableRecord, 'name', { value: 'Record' }) as unknown as RecordClass<
    Selected,
    Values
  >;
}
