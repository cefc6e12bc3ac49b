import { type SQL, sql } from 'drizzle-orm';
import type { PgDatabase, PgQueryResultHKT } from 'drizzle-orm/pg-core';
import { foreignTransaction, inTurn, invalidOption, SqlTransactions } from '../adapter.js';

/** Any Drizzle database. The dialects' builders agree wherever `model` uses them alike. */
export type UntypedDb = PgDatabase<PgQueryResultHKT> & {
  run?(query: SQL): unknown;
  resultKind?: 'sync' | 'async';
  $client?: object;
};

export type Database = Record<'select' | 'transaction', unknown>;

export function untyped(db: Database): UntypedDb {
  if (typeof db?.select !== 'function') throw invalidOption('The first argument', 'a Drizzle database', db);
  return db as UntypedDb;
}

export async function execute(on: UntypedDb, query: SQL): Promise<void> {
  await (on.run ? on.run(query) : on.execute(query));
}

/** Synchronous SQLite, or a lone connection of pg or mysql2 in place of a pool. */
export function hasOneConnection({ resultKind, $client = {} }: UntypedDb): boolean {
  return resultKind === 'sync' || 'connectionParameters' in $client || 'beginTransaction' in $client;
}

export const transactions = new SqlTransactions<UntypedDb>({
  run: (on, statement) => execute(on, sql.raw(statement)),
  async begin(db, work) {
    if ('rollback' in db) throw foreignTransaction("Drizzle's own db.transaction()", 'drizzle');
    const begin = () => (db.resultKind === 'sync' ? beginByHand(db, work) : db.transaction(work));
    return hasOneConnection(db) ? inTurn(db, begin) : begin();
  },
});

/** A synchronous driver's own transaction would commit at the first `await`. */
async function beginByHand<T>(db: UntypedDb, work: (trx: UntypedDb) => Promise<T>): Promise<T> {
  await execute(db, sql`begin immediate`);
  try {
    const result = await work(Object.create(db));
    await execute(db, sql`commit`);
    return result;
  } catch (error) {
    // Some errors end the transaction themselves.
    await execute(db, sql`rollback`).catch(() => {});
    throw error;
  }
}

/** Opens a transaction that model calls inside `work` join. Inside another, it is a savepoint. */
export async function transaction<DB extends Database, T>(
  db: DB,
  work: (trx: Omit<DB, 'transaction' | '$client'>) => Promise<T>,
): Promise<T> {
  return transactions.checked(untyped(db), (trx) => work(trx as unknown as DB));
}
