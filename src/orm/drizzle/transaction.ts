import { types } from 'node:util';
import { entityKind, type SQL, sql, TransactionRollbackError } from 'drizzle-orm';
import type { PgDatabase, PgDialect, PgQueryResultHKT } from 'drizzle-orm/pg-core';
import {
  type Database,
  database,
  foreignTransaction,
  invalidOption,
  type Row,
  requireMembers,
} from '../adapter.js';

export type Drizzle = Record<'select' | 'transaction', unknown>;

/** Any Drizzle database. The dialects' builders agree wherever `model` uses them alike. */
export type UntypedDb = PgDatabase<PgQueryResultHKT> & {
  dialect: PgDialect;
  run?(query: SQL): unknown;
  all?(query: SQL): Row[] | Promise<Row[]>;
  resultKind?: 'sync' | 'async';
  $client?: object;
  $primary?: UntypedDb;
};

type Work<T = unknown> = (trx: UntypedDb) => Promise<T>;

const kindOf = (value: object): string => Reflect.get(value.constructor, entityKind) ?? '';

/** The database itself, past any `withReplicas`. A replica may not have a row that was just written. */
export function primaryOf(db: UntypedDb): UntypedDb {
  if (typeof db?.select !== 'function') throw invalidOption('The first argument', 'a Drizzle database', db);
  return db.$primary ?? db;
}

/** The first call makes model calls join the transactions of `db.transaction()` too. */
export function databaseOf(db: UntypedDb): Database<UntypedDb> {
  return database<UntypedDb>(db, () => {
    requireMembers('Drizzle', db, ['dialect.sqlToQuery', 'session', ...(db.run ? ['resultKind'] : [])]);
    const { $client = {} } = db;
    const isTransaction = 'rollback' in db;
    const open = db.transaction.bind(db) as unknown as <T>(work: Work<T>, config?: object) => Promise<T>;
    const isSync = db.resultKind === 'sync';
    const joinable =
      <T>(work: Work<T>): Work<T> =>
      (trx) =>
        work(withSavepoints(db, trx));

    if (!isTransaction) {
      const joining = (work: Work, config?: object) =>
        databaseOf(db).transaction(work, (body) => open(joinable(body), config));
      Object.assign(db, { transaction: isSync ? syncTransaction(db, open) : joining });
      if (Reflect.get($client, 'protocol') === 'file') queueWrites(db, $client);
    }
    return {
      dialect: kindOf(db.dialect),
      // A synchronous driver's own transaction would commit at the first `await`.
      ...(isSync
        ? { connect: (work) => work(Object.assign(Object.create(db), { rollback })) }
        : { begin: (work) => open(joinable(work)) }),
      run: async (statement, on) => (on.run ? on.run(sql.raw(statement)) : on.execute(sql.raw(statement))),
      query: (statement, values, on = db) => query(on, statement, values),
      savepoint: /^PostgresJs/.test(kindOf(db))
        ? (on, work) => Object.getPrototypeOf(on).transaction.call(on, joinable(work))
        : undefined,
      isTransaction,
      // SQLite, PGlite, or a lone connection of pg or mysql2 in place of a pool.
      hasOneConnection:
        !!db.run ||
        /^Pglite/.test(kindOf(db)) ||
        'connectionParameters' in $client ||
        'beginTransaction' in $client,
    };
  });
}

async function query(on: UntypedDb, statement: string, values: string[]): Promise<Row[]> {
  const parts = statement.split('$1').map((text) => sql.raw(text));
  const built = sql.join(parts, sql`${values[0]}`);
  if (on.all) return on.all(built);
  const result = (await on.execute(built)) as { rows: Row[] } | Row[] | [Row[], unknown];
  // Drivers give an object, the rows, or the rows and their fields.
  if (!Array.isArray(result)) return result.rows;
  return Array.isArray(result[0]) ? result[0] : (result as Row[]);
}

function rollback(): never {
  throw new TransactionRollbackError();
}

/** Makes `trx.transaction()` a savepoint that files follow. */
function withSavepoints(db: UntypedDb, trx: UntypedDb): UntypedDb {
  const plain = Object.getPrototypeOf(trx).transaction.bind(trx);
  const transaction = (work: Work) => {
    const transactions = databaseOf(db);
    return transactions.of(trx)?.during(() => transactions.transaction(work)) ?? plain(work);
  };
  return Object.assign(trx, { transaction });
}

/** On a synchronous driver an async function gets a transaction that lasts. Any other stays Drizzle's own. */
function syncTransaction(db: UntypedDb, open: (work: Work, config?: object) => unknown) {
  const fix = 'Give it an async function and await it.';
  return (work: Work, config?: object) => {
    const transactions = databaseOf(db);
    if (types.isAsyncFunction(work)) return transactions.transaction(work);
    let running = 1;
    const finished = () => running--;
    transactions.refuseFromHere(
      () => running > 0,
      () => foreignTransaction('a synchronous db.transaction()', fix),
    );
    const watched: Work = (trx) => {
      const result = work(trx);
      if (types.isPromise(result)) {
        running++;
        result.then(finished, finished);
      }
      return result;
    };
    try {
      return open(watched, config);
    } finally {
      finished();
    }
  };
}

/** A local libsql client writes on a second connection, and would fail with SQLITE_BUSY while a file is saved. */
function queueWrites(db: UntypedDb, client: object): void {
  for (const method of ['execute', 'batch']) {
    const plain = Reflect.get(client, method).bind(client);
    Reflect.set(client, method, (first: string | { sql?: string }, ...rest: unknown[]) => {
      const isRead = /^\s*select\b/i.test(typeof first === 'string' ? first : (first?.sql ?? ''));
      return isRead ? plain(first, ...rest) : databaseOf(db).inTurn(() => plain(first, ...rest));
    });
  }
}

/** Opens a transaction that model calls inside `work` join. Inside another, it is a savepoint. */
export async function transaction<DB extends Drizzle, T>(
  db: DB,
  work: (trx: Omit<DB, 'transaction' | '$client'>) => Promise<T>,
): Promise<T> {
  return databaseOf(primaryOf(db as Drizzle as UntypedDb)).transaction((trx) => work(trx as unknown as DB));
}
