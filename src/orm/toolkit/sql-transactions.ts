import { StashError } from '../../errors.js';
import { type TransactionDriver, Transactions } from '../transactions.js';

export type Dialect = 'sqlite' | 'postgres' | 'mysql';

export interface SqlDriver<Handle> extends Pick<TransactionDriver<Handle>, 'begin'> {
  /** Runs a statement that has no parameters. */
  run(handle: Handle, statement: string): Promise<unknown>;
}

let savepoints = 0;
/** Transactions that the database has ended, as MySQL does after a deadlock, each with the error that told. */
const ended = new WeakMap<object, unknown>();

/** `Transactions` for a library that can begin one and run a statement in it. */
export class SqlTransactions<Handle extends object> extends Transactions<Handle> {
  constructor(private readonly sql: SqlDriver<Handle>) {
    super({ begin: sql.begin, savepoint: (handle, work) => savepoint(sql, handle, work) });
  }

  /** For users' own work: after an error that it caught, COMMIT can roll back and still report success. */
  checked<T>(
    db: Handle,
    work: (handle: Handle) => Promise<T>,
    checkAlive = (handle: Handle) => this.#checkAlive(handle),
  ): Promise<T> {
    return this.transaction(db, async (handle) => {
      const result = await work(handle);
      if (ended.has(handle)) throw aborted(ended.get(handle));
      await checkAlive(handle);
      return result;
    });
  }

  async #checkAlive(handle: Handle): Promise<void> {
    await this.sql.run(handle, 'select 1').catch((error) => {
      throw aborted(error);
    });
  }
}

async function savepoint<Handle extends object, T>(
  sql: SqlDriver<Handle>,
  handle: Handle,
  work: (handle: Handle) => Promise<T>,
): Promise<T> {
  if (ended.has(handle)) throw aborted(ended.get(handle));
  const name = `stash_${++savepoints}`;
  await sql.run(handle, `savepoint ${name}`);
  try {
    const result = await work(handle);
    await sql.run(handle, `release savepoint ${name}`);
    return result;
  } catch (error) {
    await sql.run(handle, `rollback to savepoint ${name}`).catch(() => ended.set(handle, error));
    throw error;
  }
}

export function aborted(cause: unknown): StashError {
  return new StashError(
    'TRANSACTION_ABORTED',
    'The database rolled this transaction back after an error that was caught inside it. Let the error ' +
      'through and try again, or put the failing step in a nested transaction(db, fn).',
    { cause },
  );
}

export function foreignTransaction(opener: string, subpath: string): StashError {
  return new StashError(
    'FOREIGN_TRANSACTION',
    `Files cannot follow a transaction opened by ${opener}, since its end cannot be seen. Pass the ` +
      `database itself, and use transaction(db, fn) from 'stash-magic/${subpath}'.`,
  );
}
