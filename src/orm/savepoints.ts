import { inspect } from 'node:util';
import { StashError } from '../errors.js';
import type { Dialect, Driver } from './contract.js';

const IN_FAILED_TRANSACTION = /25P02|transaction is aborted/;

let savepoints = 0;
/** Transactions that the database has ended, as MySQL does after a deadlock, each with the error that told. */
const ended = new WeakMap<object, unknown>();

export async function withSavepoint<Handle extends object, T>(
  driver: Driver<Handle>,
  handle: Handle,
  work: () => Promise<T>,
): Promise<T> {
  if (ended.has(handle)) throw aborted(ended.get(handle));
  const name = `stash_${++savepoints}`;
  await driver.run(`savepoint ${name}`, handle);
  try {
    const result = await work();
    await driver.run(`release savepoint ${name}`, handle);
    return result;
  } catch (error) {
    await driver.run(`rollback to savepoint ${name}`, handle).catch(() => ended.set(handle, error));
    throw error;
  }
}

/** After an error that the user's code caught, COMMIT can roll back and still report success. */
export async function checkAlive<Handle extends object>(
  driver: Driver<Handle>,
  dialect: Dialect,
  handle: Handle,
): Promise<void> {
  if (ended.has(handle)) throw aborted(ended.get(handle));
  // Only PostgreSQL needs asking: it keeps a failed transaction open, and refuses its queries.
  if (dialect !== 'postgres') return;
  await driver.run('select 1', handle).catch((error) => {
    throw IN_FAILED_TRANSACTION.test(inspect(error)) ? aborted(error) : error;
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
