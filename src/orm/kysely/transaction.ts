import { type Kysely, sql, type Transaction } from 'kysely';
import type { Database } from '../contract.js';
import { database, internals } from '../transactions/database.js';
import { dialectOf } from './dialect.js';

/** Any Kysely, for queries whose table is known only at run time. */
export type UntypedDb = Kysely<Record<string, Record<string, unknown>>>;
type Builder = ReturnType<UntypedDb['transaction']>;

export const untyped = <DB>(db: Kysely<DB>): UntypedDb => db as unknown as UntypedDb;

/** The first call makes model calls join the transactions of `db.transaction()` too. */
export function databaseOf(db: UntypedDb): Database<UntypedDb> {
  return database<UntypedDb>(db, () => {
    const dialect = dialectOf(db);
    const open = db.transaction.bind(db);
    db.transaction = () => joinable(db, open());
    return {
      dialect,
      begin: (work) => open().execute(work),
      run: (statement, on) => sql.raw(statement).execute(on),
      isTransaction: db.isTransaction,
    };
  });
}

function joinable(db: UntypedDb, builder: Builder): Builder {
  const members: Pick<Builder, keyof Builder> = {
    setAccessMode: (mode) => joinable(db, builder.setAccessMode(mode)),
    setIsolationLevel: (level) => joinable(db, builder.setIsolationLevel(level)),
    execute: (work) =>
      databaseOf(db).transaction(
        async (trx) => work(trx as Parameters<typeof work>[0]),
        (body) => builder.execute(body),
      ),
  };
  return Object.assign(Object.create(builder), members);
}

/** Opens a transaction that model calls inside `work` join. Inside another, it is a savepoint. */
export async function transaction<DB, T>(
  db: Kysely<DB>,
  work: (trx: Transaction<DB>) => Promise<T>,
): Promise<T> {
  return databaseOf(untyped(db)).transaction((trx) => work(trx as unknown as Transaction<DB>));
}

/** A transaction, or plainly part of an open one. */
export function atomically<DB, T>(db: Kysely<DB>, work: (trx: Kysely<DB>) => Promise<T>): Promise<T> {
  const transactions = internals(databaseOf(untyped(db)));
  const run = (trx: UntypedDb) => work(trx as unknown as Kysely<DB>);
  return transactions.current()?.nest(run) ?? transactions.within(undefined, run);
}

/** The open transaction, or else `db`. */
export function executor<DB>(db: Kysely<DB>): Kysely<DB> {
  return (internals(databaseOf(untyped(db))).current()?.handle ?? db) as unknown as Kysely<DB>;
}
