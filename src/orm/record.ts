import type { Adapter, Id, Row } from '../attachment/adapter.js';
import type { Change } from '../attachment/change.js';
import {
  recordGone,
  resetFiles,
  setFilesAside,
  stageDestroy,
  stageSave,
  validateFiles,
} from '../attachment/lifecycle.js';
import { ValidationError, type ValidationIssue } from '../attachment/messages.js';
import { invalidOption, StashError, show, warn } from '../errors.js';
import { limiter } from '../limit.js';
import { Columns } from './columns.js';
import { lockRowAndId, type TableGateway } from './gateway.js';
import type { RecordClass } from './record-types.js';

/** A thin record class over one table, ready for `stash()`. */
export function recordClass<Selected, Values, Handle extends object>(
  table: TableGateway<Handle>,
): RecordClass<Selected, Values> {
  const { db, transactions, key } = table;
  const on = () => transactions.executor(db);

  class TableRecord {
    readonly #columns = new Columns(this);
    /** Two saves of one instance at once must not both insert. */
    readonly #turn = limiter(1);
    #errors: ValidationIssue[] = [];

    constructor(values: object = {}) {
      this.#columns.assign(values);
    }

    static readonly stashAdapter: Adapter<TableRecord> = {
      id: (record) => record.#id,
      read: (record, column) => record.#columns.saved?.[column],
      write: (record, column, value) => record.#columns.saved && record.#columns.load({ [column]: value }),
      find: (Model, id) => (Model as typeof TableRecord).find(id),
      all: (Model, options) => (Model as typeof TableRecord).all(options),
      afterTransaction: (_, work) => transactions.afterwards(db, work),
      lock: (_, id, work) =>
        transactions.atomically(db, async (trx) => {
          const values = await lockRowAndId({
            lockRow: () => table.lockRow(trx, id),
            lockId: table.lockId?.bind(table, trx, id),
            find: () => table.find(trx, id),
          });
          return work(
            values ? { values, update: async (row) => void (await table.update(trx, id, row)) } : null,
          );
        }),
    };

    static new(values: object = {}) {
      return new this().set(values);
    }

    static async create(values: object = {}) {
      return this.new(values).save();
    }

    static from(row: Row) {
      if (row?.[key] == null) throw invalidOption("from()'s row", `selected with its key, ${show(key)}`, row);
      const record = new this();
      record.#columns.load(row);
      return record;
    }

    static async find(id: Id) {
      const row = await table.find(on(), id);
      return row ? this.from(row) : null;
    }

    static async *all({ from, batchSize: limit = 500 }: { from?: Id; batchSize?: number } = {}) {
      if (!Number.isInteger(limit) || limit < 1)
        throw invalidOption('batchSize', 'a whole number above 0', limit);
      for (let rows = await table.page(on(), { from, limit }); ; ) {
        for (const row of rows) yield this.from(row);
        if (rows.length < limit) return;
        rows = await table.page(on(), { after: rows.at(-1)?.[key] as Id, limit });
      }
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
      const errors = await this.#judge(await validateFiles(this));
      if (errors.length) await setFilesAside(this);
      return errors.length === 0;
    }

    async save() {
      await this.#commit(
        () => stageSave(this, (issues) => this.#judge(issues)),
        (change) => (this.#id === undefined ? this.#insert(change) : this.#update(this.#id, change)),
      );
      return this;
    }

    async destroy() {
      await this.#commit(
        async () => stageDestroy(this),
        (change) => (this.#id === undefined ? resetFiles(this) : this.#delete(this.#id, change)),
      );
    }

    async reload() {
      const row = this.#id === undefined ? undefined : await table.find(on(), this.#id);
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
      return this.#columns.saved?.[key] as Id | undefined;
    }

    async #judge(issues: ValidationIssue[]) {
      this.#errors = [...issues];
      await this.validate();
      return this.#errors;
    }

    /** Stage, write, and settle once the outermost transaction has ended. */
    #commit(stage: () => Promise<Change>, write: (change: Change) => Promise<void>) {
      let change: Change | undefined;
      const settle = (failure?: unknown) =>
        transactions.afterwards(db, async (_, ending) => change?.settle(failure ?? ending));
      const written = this.#turn(async () => {
        change = await stage();
        await write(change);
      });
      const refused = async (error: unknown) => {
        if (error instanceof ValidationError) this.#errors = [...error.errors];
        await settle(error).catch(warn);
        throw error;
      };
      return transactions.track(
        db,
        written.then(() => settle(), refused),
      );
    }

    /** A rollback leaves the record as it was before the write, ready to be saved again. */
    #write(change: Change, work: (trx: Handle) => Promise<Id>) {
      const run = async (trx: Handle) => {
        transactions.onRollback(db, this.#columns.checkpoint(key));
        transactions.onRollback(db, () => change.undo());
        await change.afterWrite(await work(trx));
      };
      return change.isEmpty ? run(on()) : transactions.atomically(db, run);
    }

    #insert(change: Change) {
      return this.#write(change, async (trx) => {
        const row = await table.insert(trx, { ...this.#columns.changed(), ...change.beforeWrite() });
        if (row[key] == null) throw invalidOption('The key option', "the table's primary key", key);
        this.#columns.load(row);
        return row[key] as Id;
      });
    }

    #update(id: Id, change: Change) {
      return this.#write(change, async (trx) => {
        const changed = this.#columns.changed();
        if (key in changed && String(changed[key]) !== String(id)) {
          throw new StashError(
            'KEY_CHANGED',
            `${this.constructor.name} ${id}'s ${key} names its files, so it cannot change.`,
          );
        }
        Reflect.set(this, key, id);
        delete changed[key];
        const values = change.isEmpty
          ? changed
          : { ...changed, ...change.beforeWrite(await table.lockRow(trx, id)) };
        if (Object.keys(values).length && !(await table.update(trx, id, values))) {
          throw recordGone(this.constructor.name, id);
        }
        this.#columns.markSaved(changed);
        return id;
      });
    }

    #delete(id: Id, change: Change) {
      return this.#write(change, async (trx) => {
        if (!change.isEmpty) change.beforeWrite(await table.lockRow(trx, id));
        await table.delete(trx, id);
        return id;
      });
    }
  }

  return Object.defineProperty(TableRecord, 'name', { value: 'Record' }) as unknown as RecordClass<
    Selected,
    Values
  >;
}
