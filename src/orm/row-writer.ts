import type { Id } from '../attachment/adapter.js';
import type { Change } from '../attachment/change.js';
import { recordGone, resetFiles, stageDestroy } from '../attachment/lifecycle.js';
import { invalidOption, StashError, warn } from '../errors.js';
import { limiter } from '../limit.js';
import type { Columns } from './columns.js';
import type { TableGateway } from './gateway.js';
import { checkStored, nameOf, updateRow } from './rows.js';

/** One record's saves and its deletion: stage, write, and settle once the outermost transaction has ended. */
export class RowWriter<Handle extends object> {
  /** Two saves of one instance at once must not both insert. */
  readonly #turn = limiter(1);
  /** The transaction, if any, of each save that has the turn or waits for it. */
  readonly #waiting: unknown[] = [];
  /** Its id may be another record's by now, so a deleted record writes no more. */
  #isDeleted = false;

  constructor(
    private readonly table: TableGateway<Handle>,
    private readonly record: object,
    private readonly columns: Columns,
  ) {}

  get id(): Id | undefined {
    return this.columns.saved?.[this.table.key] as Id | undefined;
  }

  save(stage: () => Promise<Change>): Promise<void> {
    return this.#commit(stage, async (change) => {
      const { id } = this;
      if (this.#isDeleted) throw recordGone(this.#name, id);
      await this.#write(change, (trx) =>
        id === undefined ? this.#insert(trx, change) : this.#update(trx, id, change),
      );
    });
  }

  destroy(): Promise<void> {
    const stage = async () => stageDestroy(this.record);
    return this.#commit(stage, async (change) => {
      const { id } = this;
      if (id === undefined || this.#isDeleted) await resetFiles(this.record);
      else await this.#write(change, (trx) => this.#delete(trx, id, change));
    });
  }

  get #name(): string {
    return nameOf(this.record.constructor);
  }

  #commit(stage: () => Promise<Change>, write: (change: Change) => Promise<void>): Promise<void> {
    const { db, transactions } = this.table;
    let change: Change | undefined;
    const settle = (failure?: unknown) =>
      transactions.afterwards(db, async (_, ending) => change?.settle(failure ?? ending));
    const refused = async (error: unknown) => {
      await settle(error).catch(warn);
      throw error;
    };
    const written = this.#inTurn(async () => {
      change = await stage();
      await write(change);
    });
    return transactions.track(
      db,
      written.then(() => settle(), refused),
    );
  }

  /** A transaction must not wait for a save outside it, which may be waiting for its connection or lock. */
  async #inTurn(work: () => Promise<void>): Promise<void> {
    const scope = this.table.transactions.scope(this.table.db);
    if (scope && this.#waiting.some((other) => other !== scope)) {
      throw new StashError(
        'SAVE_IN_PROGRESS',
        `This instance of ${this.#name} is being saved outside this transaction. Await that save first.`,
      );
    }
    this.#waiting.push(scope);
    await this.#turn(work).finally(() => this.#waiting.shift());
  }

  /** A rollback leaves the record as it was before the write, ready to be saved again. */
  #write(change: Change, work: (trx: Handle) => Promise<Id>): Promise<void> {
    const { db, transactions } = this.table;
    const run = async (trx: Handle) => {
      transactions.onRollback(db, this.columns.checkpoint());
      transactions.onRollback(db, () => change.undo());
      await change.afterWrite(await work(trx));
    };
    // A savepoint takes the row back if its manifest fails, even when the caller goes on to commit.
    if (!change.isEmpty) return transactions.transaction(db, run);
    // Taking a turn keeps a lone statement out of another save's savepoint.
    return transactions.scope(db) ? transactions.atomically(db, run) : run(db);
  }

  async #insert(trx: Handle, change: Change): Promise<Id> {
    const { key } = this.table;
    const changed = this.columns.changed();
    const files = change.beforeWrite();
    const row = await this.table.insert(trx, { ...changed, ...files });
    if (row[key] == null) throw invalidOption('The key option', "the table's primary key", key);
    checkStored(this.record.constructor, files, row);
    this.columns.loadInserted(row, changed);
    return row[key] as Id;
  }

  async #update(trx: Handle, id: Id, change: Change): Promise<Id> {
    const { table } = this;
    const { [table.key]: newId = id, ...changed } = this.columns.changed();
    if (String(newId) !== String(id)) {
      const message = `${this.#name} ${id}'s ${table.key} names its files, so it cannot change.`;
      throw new StashError('KEY_CHANGED', message);
    }
    Reflect.set(this.record, table.key, id);

    const values = { ...changed };
    if (!change.isEmpty) {
      const row = await table.lockRow(trx, id);
      if (!row) throw recordGone(this.#name, id);
      Object.assign(values, change.beforeWrite(row));
    }
    if (Object.keys(values).length) await updateRow(table, trx, this.record.constructor, id, values);
    this.columns.markSaved(changed);
    return id;
  }

  async #delete(trx: Handle, id: Id, change: Change): Promise<Id> {
    const { table } = this;
    if (!change.isEmpty) change.beforeWrite(await table.lockRow(trx, id));
    await table.delete(trx, id);
    this.#isDeleted = true;
    table.transactions.onRollback(table.db, () => {
      this.#isDeleted = false;
    });
    return id;
  }
}
