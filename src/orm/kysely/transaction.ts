import { type Kysely, sql, type Transaction } from 'kysely';
import { StashError } from '../../errors.js';
import { Transactions } from '../transactions.js';

/** Any Kysely, for queries whose table is known only at run time. */
export type UntypedDb = Kysely<Record<string, Record<string, unknown>>>;

export const untyped = <DB>(db: Kysely<DB>): UntypedDb => db as unknown as UntypedDb;

let savepoints = 0;

export const transactions = new Transactions<UntypedDb>({
  async begin(db, work) {
    if (!db.isTransaction) return db.transaction().execute(work);
    throw new StashError(
      'FOREIGN_TRANSACTION',
      "Files cannot follow a transaction opened by Kysely's own db.transaction(), since its end cannot " +
        "be seen. Pass the Kysely instance itself, and use transaction(db, fn) from 'stash-magic/kysely'.",
    );
  },
  async savepoint(handle, work) {
    const name = sql.id(`stash_${++savepoints}`);
    await sql`savepoint ${name}`.execute(handle);
    try {
      const result = await work(handle);
      await sql`release savepoint ${name}`.execute(handle);
      return result;
    } catch (error) {
      // A deadlock ends the whole transaction, savepoint included; the first error is the one to tell.
      await sql`rollback to savepoint ${name}`.execute(handle).catch(() => {});
      throw error;
    }
  },
});

/** Opens a transaction that model calls inside `work` join. Inside another, it is a savepoint. */
export function transaction<DB, T>(db: Kysely<DB>, work: (trx: Transaction<DB>) => Promise<T>): Promise<T> {
  return transactions.transaction(untyped(db), (trx) => work(trx as unknown as Transaction<DB>));
}

export function atomically<DB, T>(db: Kysely<DB>, work: (trx: Kysely<DB>) => Promise<T>): Promise<T> {
  return transactions.atomically(untyped(db), (trx) => work(trx as unknown as Kysely<DB>));
}

export function executor<DB>(db: Kysely<DB>): Kysely<DB> {
  return transactions.executor(untyped(db)) as unknown as Kysely<DB>;
}
