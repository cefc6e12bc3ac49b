import { inspect } from 'node:util';
import { StashError } from '../../errors.js';
import type { Dialect, Driver } from '../contract.js';
import { foreignTransaction } from './foreign.js';
import type { Scope } from './scope.js';

const IN_FAILED_TRANSACTION = /25P02|transaction is aborted/;

/** The SQL that begins, divides and ends transactions. */
export class Statements<Handle extends object> {
  #savepoints = 0;
  /** Transactions that the database has ended, as MySQL does after a deadlock, each with its error. */
  readonly #ended = new WeakMap<Scope<Handle>, unknown>();

  constructor(
    private readonly driver: Driver<Handle>,
    private readonly dialect: Dialect,
  ) {}

  /** A BEGIN inside the application's own would be refused by SQLite. Elsewhere its COMMIT would end both. */
  async begin<T>(work: (handle: Handle) => Promise<T>): Promise<T> {
    if (this.driver.hasOneConnection && (await this.#isInTransaction())) throw begunInSql();
    let hasBegun = false;
    return this.#begin((handle) => {
      hasBegun = true;
      return work(handle);
    }).catch((error) => {
      throw !hasBegun && /transaction within a transaction/.test(inspect(error)) ? begunInSql() : error;
    });
  }

  /** Outside a transaction, neither a local setting nor a savepoint lasts until the next statement. */
  async #isInTransaction(): Promise<boolean> {
    const query = async (statement: string) => this.driver.query?.(statement, []);
    if (this.dialect === 'sqlite') return false;
    if (this.dialect === 'mysql') {
      await query('savepoint stash');
      return query('release savepoint stash').then(Boolean, () => false);
    }
    await query("select set_config('stash.probe', 'on', true)");
    return (await query("select current_setting('stash.probe') as value"))?.[0]?.value === 'on';
  }

  #begin<T>(work: (handle: Handle) => Promise<T>): Promise<T> {
    const { driver } = this;
    if ('begin' in driver) return driver.begin(work);
    return driver.connect(async (handle) => {
      await driver.run(this.dialect === 'sqlite' ? 'begin immediate' : 'begin', handle);
      try {
        const result = await work(handle);
        await driver.run('commit', handle);
        return result;
      } catch (error) {
        // Some errors end the transaction themselves.
        await driver.run('rollback', handle).catch(() => {});
        throw error;
      }
    });
  }

  async savepoint<T>({ handle, outermost }: Scope<Handle>, work: (handle: Handle) => Promise<T>): Promise<T> {
    if (this.#ended.has(outermost)) throw aborted(this.#ended.get(outermost));
    if (this.driver.savepoint) return this.driver.savepoint(handle, work);
    const name = `stash_${++this.#savepoints}`;
    await this.driver.run(`savepoint ${name}`, handle);
    try {
      const result = await work(handle);
      await this.driver.run(`release savepoint ${name}`, handle);
      return result;
    } catch (error) {
      await this.driver
        .run(`rollback to savepoint ${name}`, handle)
        .catch(() => this.#ended.set(outermost, error));
      throw error;
    }
  }

  /** Runs an ORM's commit. After a refused write it commits an empty transaction instead, and throws. */
  async commit({ handle, refusal }: Scope<Handle>, finish: () => Promise<void>): Promise<void> {
    if (!refusal) return finish();
    await this.driver.run('rollback', handle);
    await this.driver.run('begin', handle);
    await finish();
    throw aborted(refusal);
  }

  /** After an error that the user's code caught, COMMIT can roll back and still report success. */
  async checkAlive({ handle, outermost }: Scope<Handle>): Promise<void> {
    if (this.#ended.has(outermost)) throw aborted(this.#ended.get(outermost));
    // Only PostgreSQL needs a query: it keeps a failed transaction open, and refuses its queries.
    if (this.dialect !== 'postgres') return;
    await this.driver.run('select 1', handle).catch((error) => {
      throw IN_FAILED_TRANSACTION.test(inspect(error)) ? aborted(error) : error;
    });
  }
}

function aborted(cause: unknown): StashError {
  return new StashError(
    'TRANSACTION_ABORTED',
    'The database rolled this transaction back after an error that was caught inside it. Let the error ' +
      'through and try again, or put the failing step in a nested transaction(db, fn).',
    { cause },
  );
}

function begunInSql(): StashError {
  return foreignTransaction('a transaction begun in SQL', 'Use transaction(db, fn), which they join.');
}
