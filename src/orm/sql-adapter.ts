import type { Id, Row } from '../attachment/format/index.js';
import type { Adapter, ModelClass } from '../attachment/model/index.js';
import {
  type Change,
  recordGone,
  resetFiles,
  rolledBack,
  stageDestroy,
  stageSave,
} from '../attachment/save/index.js';
import type { Table } from './contract.js';
import { Rows } from './rows.js';
import { postponed, postponing, thenRun } from './transactions/context.js';
import type { Scope } from './transactions/scope.js';

/** What is particular to one ORM's records. */
export interface Orm<Handle, R extends object> extends Pick<Adapter<R>, 'install' | 'id' | 'read' | 'write'> {
  table(Model: ModelClass<R>): Table<Handle>;
  /** The record for a row that the table's `select` gave. */
  load(Model: ModelClass<R>, row: Row): R;
}

/** Without a `transaction`, these join the caller's `db.transaction`, or else open one if files change. */
export interface SqlAdapter<Handle, R extends object = object> extends Adapter<R> {
  /**
   * Saves a record's files with its row. `statement` inserts or updates the row, with `files` among its
   * columns, and gives its id. `change` is for an ORM that has to call `stageSave` itself.
   */
  saveRow(
    record: R,
    statement: (files: Row, on?: Handle) => Promise<Id>,
    options?: { transaction?: Handle | null; change?: Change; isNew?: boolean },
  ): Promise<void>;
  /** Deletes a record's files with its row. With no id there is no row, and `statement` does not run. */
  deleteRow(
    record: R,
    statement: (id: Id, on?: Handle) => Promise<unknown>,
    options?: { transaction?: Handle | null; id?: Id | null },
  ): Promise<void>;
  /** For an ORM's call that does more after its statement: files, and the transaction's end, wait for it. */
  settleAfter<T>(record: R, call: () => Promise<T>, transaction?: Handle | null): Promise<T>;
}

/** A whole adapter, from one table's queries and the way to a record's columns. */
export function sqlAdapter<Handle extends object, R extends object>(
  orm: Orm<Handle, R>,
): SqlAdapter<Handle, R> {
  const rowsOf = (Model: object) => new Rows(orm.table(Model as ModelClass<R>), Model as ModelClass<R>);
  const current = (record: R) => rowsOf(record.constructor).db.current(record);

  /** Runs `work` as part of the record's transaction, if any, which then waits for it. */
  function joining<T>(
    record: R,
    transaction: Handle | null | undefined,
    work: (rows: Rows<Handle>, scope?: Scope<Handle>) => Promise<T>,
  ): Promise<T> {
    const rows = rowsOf(record.constructor);
    const scope = transaction ? rows.db.of(transaction) : rows.db.ambient();
    if (transaction) scope?.enlist(record);
    return scope ? scope.hold(() => work(rows, scope)) : work(rows);
  }

  return {
    install: orm.install,
    tableName: (Model) => orm.table(Model).name,
    id: orm.id,
    read: orm.read,
    write: orm.write,

    async find(Model, id) {
      const row = await rowsOf(Model).find(id);
      return row ? orm.load(Model, row) : null;
    },
    async *all(Model, options) {
      for await (const row of rowsOf(Model).all(options)) yield orm.load(Model, row);
    },
    lock: async (Model, id, work, record) => rowsOf(Model).lock(id, work, record),
    async afterTransaction(record, work) {
      const scope = current(record);
      await (scope ? scope.afterwards(work) : work(true));
    },
    track: (record, work) => current(record)?.track(work) ?? work,

    saveRow: async (record, statement, { transaction, change: staged, isNew } = {}) =>
      joining(record, transaction, async (rows, scope) => {
        const change = staged ?? (await stageSave(record));
        const id = isNew ? null : orm.id(record);
        await commit({ record, change, rows, scope }, async (on) => {
          if (!on || change.isEmpty) return statement({}, on);
          const row = id == null ? null : await rows.lockRow(id, on);
          if (row === undefined) throw recordGone(rows.name, id);
          const files = change.beforeWrite(row);
          const written = await statement(files, on);
          await rows.checkStored(written, files, on);
          return written;
        });
      }),

    deleteRow: async (record, statement, { transaction, id = orm.id(record) } = {}) =>
      joining(record, transaction, async (rows, scope) => {
        if (id == null) return resetFiles(record);
        const change = stageDestroy(record);
        await commit({ record, change, rows, scope }, async (on) => {
          if (on && !change.isEmpty) change.beforeWrite(await rows.lockRow(id, on));
          await statement(rows.keyOf(id) ?? id, on);
          return id;
        });
      }),

    settleAfter: async (record, call, transaction) =>
      joining(record, transaction, () => postponing(record, call)),
  };
}

type Write<Handle extends object> = {
  record: object;
  change: Change;
  rows: Rows<Handle>;
  scope?: Scope<Handle>;
};

/** Writes the row and its manifests together, and settles once the outermost transaction has ended. */
function commit<Handle extends object>(
  { record, change, rows: { db }, scope }: Write<Handle>,
  write: (on?: Handle) => Promise<Id>,
): Promise<void> {
  let failure: unknown;
  let reachedCommit = false;
  const settle = (ending?: unknown) => change.settle(failure ?? ending);
  const run = async (on?: Handle) => {
    const id = await write(on);
    db.of(on)?.onRollback(() => change.undo());
    await change.afterWrite(id);
    reachedCommit = !scope;
  };
  const failed = (error: unknown) => {
    failure = reachedCommit ? error : rolledBack(error);
    change.undo();
    throw error;
  };
  // A savepoint takes the row back if its manifest fails, even when the caller goes on to commit. A lone
  // statement needs none, but takes its turn to stay out of another save's.
  const writing = change.isEmpty ? (scope?.nest(run) ?? db.alone(run)) : db.within(scope, run);
  const written = writing.catch(failed);

  const later = postponed(record);
  if (scope) scope.afterwards((_, ending) => settle(ending));
  else if (later) later.push(settle);
  else return thenRun(written, [settle]);
  return written;
}
