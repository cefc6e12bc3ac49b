import type { Id, Row } from '../../attachment/format/index.js';
import type { Change } from '../../attachment/save/index.js';
import { recordGone } from '../../attachment/save/index.js';
import { invalidOption, StashError } from '../../errors.js';
import { limiter } from '../../limit.js';
import type { RecordTable } from '../contract.js';
import { Rows } from '../rows.js';
import { refresh, type SqlAdapter } from '../sql-adapter.js';
import type { Columns } from './columns.js';

/** One record's saves and its deletion. A rollback leaves it as it was, ready to be saved again. */
export class RowWriter<Handle extends object> {
  readonly #rows: Rows<Handle>;
  /** Two saves of one instance at once must not both insert. */
  readonly #turn = limiter(1);
  /** The transaction, if any, of each save that has the turn or waits for it. */
  readonly #waiting: unknown[] = [];
  /** A deleted record cannot be saved, since its id may belong to another row by now. */
  #isDeleted = false;

  constructor(
    private readonly table: RecordTable<Handle>,
    private readonly adapter: SqlAdapter<Handle>,
    private readonly record: object,
    private readonly columns: Columns,
  ) {
    this.#rows = new Rows(table, record.constructor);
  }

  get id(): Id | undefined {
    return this.columns.saved?.[this.table.key] as Id | undefined;
  }

  save(stage: () => Promise<Change>): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#isDeleted) throw recordGone(this.#rows.name, this.id);
      const statement = (files: Row, on?: Handle) => {
        this.table.db.of(on)?.onRollback(this.columns.checkpoint());
        return this.id === undefined ? this.#insert(files, on) : this.#update(this.id, files, on);
      };
      const change = await stage();
      const isUnchanged = Object.keys(this.columns.changed()).length === 0;
      await this.adapter.saveRow(this.record, statement, { change, isUnchanged });
    });
  }

  destroy(): Promise<void> {
    const statement = async (id: Id, on?: Handle) => {
      await this.table.delete(id, on);
      this.#isDeleted = true;
      this.table.db.of(on)?.onRollback(() => {
        this.#isDeleted = false;
      });
    };
    return this.#inTurn(() =>
      this.adapter.deleteRow(this.record, statement, { id: this.#isDeleted ? null : this.id }),
    );
  }

  /** A transaction must not wait for a save outside it, which may be waiting for its connection or lock. */
  async #inTurn(work: () => Promise<void>): Promise<void> {
    const scope = this.#rows.db.current();
    if (scope && this.#waiting.some((other) => other !== scope)) {
      throw new StashError(
        'SAVE_IN_PROGRESS',
        `This instance of ${this.#rows.name} is being saved outside this transaction. Await that save first.`,
      );
    }
    this.#waiting.push(scope);
    // Settling comes after the turn, since `afterStash` may save.
    await this.adapter.settleAfter(this.record, () => this.#turn(work).finally(() => this.#waiting.shift()));
  }

  async #insert(files: Row, on?: Handle): Promise<Id> {
    const { key, name } = this.table;
    const changed = this.columns.changed();
    let row = await this.table.insert({ ...changed, ...files }, on);
    if (typeof row !== 'object' || row === null) {
      const id = (changed[key] as Id | null | undefined) ?? row;
      if (id === undefined) throw invalidOption(`On MySQL, ${name}.${key}`, 'auto-increment, or given', id);
      const found = await this.table.select({ operator: '=', id: this.#rows.keyOf(id) ?? id, limit: 2 }, on);
      // If the key is not unique, either row could be another record's.
      row = found.length === 1 ? found[0] : { ...changed, [key]: id };
    }
    if (row?.[key] == null) throw invalidOption('The key option', "the table's primary key", key);
    this.columns.loadInserted(row, changed);
    return row[key] as Id;
  }

  async #update(id: Id, files: Row, on?: Handle): Promise<Id> {
    const { key } = this.table;
    const { [key]: newId = id, ...changed } = this.columns.changed();
    if (String(newId) !== String(id)) {
      const message = `${this.#rows.name} ${id}'s ${key} names its files, so it cannot change.`;
      throw new StashError('KEY_CHANGED', message);
    }
    Reflect.set(this.record, key, id);

    const values = { ...changed, ...files };
    const automatic = Object.keys(values).length ? await this.#rows.update(id, values, on) : {};
    this.columns.markSaved(changed);
    refresh(this.adapter, this.record, automatic, this.table.db.of(on));
    return id;
  }
}
