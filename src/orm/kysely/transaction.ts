import { type Kysely, sql, type Transaction } from 'kysely';
import { hasCode } from '../../errors.js';
import { aborted, foreignTransaction, SqlTransactions } from '../toolkit/sql-transactions.js';
import { dialectOf } from './dialect.js';

/** Any Kysely, for queries whose table is known only at run time. */
export type UntypedDb = Kysely<Record<string, Record<string, unknown>>>;

export const untyped = <DB>(db: Kysely<DB>): UntypedDb => db as unknown as UntypedDb;

const IN_FAILED_TRANSACTION = '25P02';

export const transactions = new SqlTransactions<UntypedDb>({
  run: (handle, statement) => sql.raw(statement).execute(handle),
  async begin(db, work) {
    if (db.isTransaction) throw foreignTransaction("Kysely's own db.transaction()", 'kysely');
    return db.transaction().execute(work);
  },
});

/** Opens a transaction that model calls inside `work` join. Inside another, it is a savepoint. */
export function transaction<DB, T>(db: Kysely<DB>, work: (trx: Transaction<DB>) => Promise<T>): Promise<T> {
  return transactions.checked(untyped(db), (trx) => work(trx as unknown as Transaction<DB>), checkAlive);
}

/** Only PostgreSQL needs asking: it keeps a failed transaction open, and refuses its queries. */
async function checkAlive(trx: UntypedDb): Promise<void> {
  if (dialectOf(trx) !== 'postgres') return;
  await sql`select 1`.execute(trx).catch((error) => {
    throw hasCode(error, IN_FAILED_TRANSACTION) ? aborted(error) : error;
  });
}

export function atomically<DB, T>(db: Kysely<DB>, work: (trx: Kysely<DB>) => Promise<T>): Promise<T> {
  return transactions.atomically(untyped(db), (trx) => work(trx as unknown as Kysely<DB>));
}

export function executor<DB>(db: Kysely<DB>): Kysely<DB> {
  return transactions.executor(untyped(db)) as unknown as Kysely<DB>;
}
