import { entityKind, type SQL, sql } from 'drizzle-orm';
import type { PgDatabase, PgDialect, PgQueryResultHKT } from 'drizzle-orm/pg-core';
import { type Database, database, invalidOption } from '../adapter.js';

export type Drizzle = Record<'select' | 'transaction', unknown>;

/** Any Drizzle database. The dialects' builders agree wherever `model` uses them alike. */
export type UntypedDb = PgDatabase<PgQueryResultHKT> & {
  dialect: PgDialect;
  run?(query: SQL): unknown;
  resultKind?: 'sync' | 'async';
  $client?: object;
};

export function databaseOf(db: UntypedDb): Database<UntypedDb> {
  if (typeof db?.select !== 'function') throw invalidOption('The first argument', 'a Drizzle database', db);
  const { resultKind, $client = {} } = db;
  return database<UntypedDb>(db, () => ({
    dialect: Reflect.get(db.dialect.constructor, entityKind),
    // A synchronous driver's own transaction would commit at the first `await`.
    ...(resultKind === 'sync'
      ? { connect: (work) => work(Object.create(db)) }
      : { begin: (work) => db.transaction(work as never) }),
    run: async (statement, on) => (on.run ? on.run(sql.raw(statement)) : on.execute(sql.raw(statement))),
    isTransaction: 'rollback' in db,
    // Synchronous SQLite, or a lone connection of pg or mysql2 in place of a pool.
    hasOneConnection:
      resultKind === 'sync' || 'connectionParameters' in $client || 'beginTransaction' in $client,
  }));
}

/** Opens a transaction that model calls inside `work` join. Inside another, it is a savepoint. */
export async function transaction<DB extends Drizzle, T>(
  db: DB,
  work: (trx: Omit<DB, 'transaction' | '$client'>) => Promise<T>,
): Promise<T> {
  return databaseOf(db as Drizzle as UntypedDb).transaction((trx) => work(trx as unknown as DB));
}
