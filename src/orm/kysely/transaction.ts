import { type Kysely, sql, type Transaction } from 'kysely';
import { hasCode, StashError } from '../../errors.js';
import { Transactions } from '../transactions.js';
import { dialectOf } from './dialect.js';

/** Any Kysely, for queries whose table is known only at run time. */
export type UntypedDb = Kysely<Record<string, Record<string, unknown>>>;

export const untyped = <DB>(db: Kysely<DB>): UntypedDb => db as unknown as UntypedDb;

const IN_FAILED_TRANSACTION = '25P02';

let savepoints = 0;
/** Transactions that the database has ended, as MySQL does after a deadlock, each with the error that told. */
const ended = new WeakMap<object, unknown>();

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
    if (ended.has(handle)) throw aborted(ended.get(handle));
    const name = sql.id(`stash_${++savepoints}`);
    await sql`savepoint ${name}`.execute(handle);
    try {
      const result = await work(handle);
      await sql`release savepoint ${name}`.execute(handle);
      return result;
    } catch (error) {
      await sql`rollback to savepoint ${name}`.execute(handle).catch(() => ended.set(handle, error));
      throw error;
    }
  },
});

/** Opens a transaction that model calls inside `work` join. Inside another, it is a savepoint. */
export function transaction<DB, T>(db: Kysely<DB>, work: (trx: Transaction<DB>) => Promise<T>): Promise<T> {
  return transactions.transaction(untyped(db), async (trx) => {
    const result = await work(trx as unknown as Transaction<DB>);
    await checkAlive(trx);
    return result;
  });
}

/** After an error that the caller caught, COMMIT can roll back, or commit nothing, and still report success. */
async function checkAlive(trx: UntypedDb): Promise<void> {
  if (ended.has(trx)) throw aborted(ended.get(trx));
  if (dialectOf(trx) !== 'postgres') return;
  await sql`select 1`.execute(trx).catch((error) => {
    throw hasCode(error, IN_FAILED_TRANSACTION) ? aborted(error) : error;
  });
}

function aborted(cause: unknown): StashError {
  return new StashError(
    'TRANSACTION_ABORTED',
    'The database rolled this transaction back after an error that was caught inside it. Let the error ' +
      'through and try again, or put the failing step in a nested transaction(db, fn).',
    { cause },
  );
}

export function atomically<DB, T>(db: Kysely<DB>, work: (trx: Kysely<DB>) => Promise<T>): Promise<T> {
  return transactions.atomically(untyped(db), (trx) => work(trx as unknown as Kysely<DB>));
}

export function executor<DB>(db: Kysely<DB>): Kysely<DB> {
  return transactions.executor(untyped(db)) as unknown as Kysely<DB>;
}
