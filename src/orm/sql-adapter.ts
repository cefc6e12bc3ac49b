import type { Id, Row } from '../attachment/format/index.js';
import type { Adapter, ModelClass } from '../attachment/model/index.js';
import {
  type Change,
  checkStored,
  recordGone,
  resetFiles,
  rolledBack,
  stageDestroy,
  stageSave,
} from '../attachment/save/index.js';
import type { OpenTransaction, Table } from './contract.js';
import { Rows } from './rows.js';
import { checkTenant, noteTenant } from './same-tenant.js';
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
   * `isUnchanged` says that the record's other columns have not changed.
   */
  saveRow(
    record: R,
    statement: (files: Row, on?: Handle) => Promise<Id>,
    options?: { transaction?: Handle | null; change?: Change; isNew?: boolean; isUnchanged?: boolean },
  ): Promise<void>;
  /** Deletes a record's files with its row. With no id there is no row, and `statement` does not run. */
  deleteRow(
    record: R,
    statement: (id: Id, on?: Handle) => Promise<unknown>,
    options?: { transaction?: Handle | null; id?: Id | null },
  ): Promise<void>;
  /** Applies the tenant's settings to the ORM's own queries within `call`, in this open transaction. */
  asTenant<T>(Model: ModelClass<R>, transaction: Handle, call: () => Promise<T>): Promise<T>;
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
    if (orm.id(record) != null) checkTenant(record);
    const scope = transaction ? rows.db.of(transaction) : rows.db.ambient();
    if (transaction) scope?.enlist(record);
    if (scope) return scope.hold(() => scope.during(() => work(rows, scope)));
    rows.db.foreign.check();
    return rows.db.noteWrite(work(rows));
  }

  /** The id as the row holds it, which the record takes too. Its caller may have spelt it another way. */
  function adoptId(record: R, id: Id, row: Row | undefined): Id {
    const { key } = orm.table(record.constructor as ModelClass<R>);
    const held = (row?.[key] ?? id) as Id;
    if (String(held) === String(id)) return id;
    orm.write(record, key, held);
    return held;
  }

  return {
    install: orm.install,
    tableName: (Model) => orm.table(Model).name,
    tableIdentity: async (Model) => rowsOf(Model).tableIdentity(),
    hasTable: async (Model, identity) => rowsOf(Model).hasTable(identity),
    sharesRow: async (Model, identity, id) => rowsOf(Model).sharesRow(identity, id),
    databaseName: async (Model) => rowsOf(Model).databaseName(),
    id: orm.id,
    read: orm.read,
    write: orm.write,

    async find(Model, id) {
      const row = await rowsOf(Model).find(id);
      return row ? noteTenant(orm.load(Model, row)) : null;
    },
    async *all(Model, options) {
      for await (const row of rowsOf(Model).all(options)) yield noteTenant(orm.load(Model, row));
    },
    async lock(Model, id, work, record) {
      const rows = rowsOf(Model);
      if (record) checkTenant(record);
      if (record && !rows.db.current(record)) rows.db.refuseBesideManual();
      return rows.lock(
        id,
        work,
        record,
        (columns, on) => record && refresh(orm, record, columns, rows.db.of(on)),
      );
    },
    async afterTransaction(record, work) {
      const scope = current(record);
      await (scope ? scope.afterwards(work) : work(true));
    },
    track: (record, work) => current(record)?.track(work) ?? rowsOf(record.constructor).db.noteWrite(work),

    saveRow: async (record, statement, { transaction, change: staged, isNew, isUnchanged } = {}) =>
      joining(record, transaction, async (rows, scope) => {
        const change = staged ?? (await stageSave(record));
        const id = isNew || (isUnchanged && change.isEmpty) ? null : orm.id(record);
        const updated = (columns: Row, on?: Handle) => refresh(orm, record, columns, rows.db.of(on));
        await commit({ record, change, rows, scope, updated }, async (on) => {
          noteTenant(record);
          const row = id == null ? null : await rows.beforeWrite(id, on, !change.isEmpty);
          if (row && id != null) adoptId(record, id, row);
          if (!on || change.isEmpty) return statement({}, on);
          if (row === undefined) throw recordGone(rows.name, id);
          const files = change.beforeWrite(row);
          const written = await statement(files, on);
          // No row has an id that the driver rounded, and `afterWrite` says so.
          if (typeof written === 'number' && Math.abs(written) > Number.MAX_SAFE_INTEGER) return written;
          return adoptId(record, written, await rows.readBack(written, files, on, !!scope));
        });
      }),

    deleteRow: async (record, statement, { transaction, id = orm.id(record) } = {}) =>
      joining(record, transaction, async (rows, scope) => {
        if (id == null) return resetFiles(record);
        const change = stageDestroy(record);
        await commit({ record, change, rows, scope }, async (on) => {
          const row = await rows.beforeWrite(id, on, !change.isEmpty);
          const held = adoptId(record, id, row);
          if (on && !change.isEmpty) {
            if (scope) await rows.checkVisible(on);
            change.beforeWrite(row);
          }
          await statement(rows.keyOf(held) ?? held, on);
          return held;
        });
      }),

    async asTenant(Model, transaction, call) {
      const rows = rowsOf(Model);
      const work = (on: Handle) => rows.asTenant(on, call);
      return rows.db.of(transaction)?.nest(work) ?? work(transaction);
    },

    settleAfter: async (record, call, transaction) =>
      joining(record, transaction, () => postponing(record, call)),
  };
}

/** Tells a record of the columns that the ORM set by itself in an update. */
export function refresh<R extends object>(
  orm: Pick<Adapter<R>, 'read' | 'write'>,
  record: R,
  columns: Row,
  transaction?: OpenTransaction,
): void {
  for (const [column, value] of Object.entries(columns)) {
    const before = orm.read(record, column);
    orm.write(record, column, value);
    transaction?.onRollback(() => orm.write(record, column, before));
  }
}

type Write<Handle extends object> = {
  record: object;
  change: Change;
  rows: Rows<Handle>;
  scope?: Scope<Handle>;
  /** Takes the columns that the ORM set by itself when a new row's id was added to its files. */
  updated?(columns: Row, on?: Handle): void;
};

/** Writes the row and its manifests together, and settles once the outermost transaction has ended. */
function commit<Handle extends object>(
  { record, change, rows, scope, updated }: Write<Handle>,
  write: (on?: Handle) => Promise<Id>,
): Promise<void> {
  const { db } = rows;
  let failure: unknown;
  let reachedCommit = false;
  const settle = (ending?: unknown) => change.settle(failure ?? ending);
  const run = async (on?: Handle) => {
    const id = await rows.writing(on, () => write(on));
    db.of(on)?.onRollback(() => change.undo());
    await change.afterWrite(id, (values) =>
      rows.writing(on, async () => {
        updated?.(await rows.update(id, values, on), on);
        // An update has triggers of its own, and MySQL may cut the longer text.
        if (on) await rows.readBack(id, values, on, false);
      }),
    );
    reachedCommit = !scope;
  };
  const failed = (error: unknown) => {
    failure = reachedCommit ? error : rolledBack(error);
    change.undo();
    throw error;
  };
  // A savepoint undoes the write if a later step fails, even when the caller goes on to commit. A write with
  // no files needs none, but waits its turn so that it does not land in another save's.
  const start = async () => {
    const needsTransaction = rows.settings || (db.dialect !== 'sqlite' && db.foreign.open);
    if (!change.isEmpty || (!scope && needsTransaction)) return db.writing(scope, run);
    return scope?.nest(run) ?? db.alone(run);
  };
  const written = start().catch(failed);

  const later = postponed(record);
  const finish = () => settle().then(() => checkStored(change));
  if (scope) scope.afterwards((_, ending) => settle(ending));
  else if (later) later.push(finish);
  else return thenRun(written, [finish]);
  return written;
}
