import { QueryTypes, type Sequelize, type Transaction, type TransactionOptions } from 'sequelize';
import { shared } from '../../shared.js';
import { currentTenant, type Database, database, type Row } from '../adapter.js';
import { searchPaths } from './schemas.js';
import type { AnyRecord } from './types.js';

type Callback = (transaction: Transaction) => PromiseLike<unknown>;

type Options = { transaction?: Transaction | null; searchPath?: string; instance?: object };

const MANUAL_FIX = 'Load the record with { transaction }, or use sequelize.transaction(callback).';
const ended = shared('sequelize.ended', () => new WeakSet<Transaction>());
const followed = shared('sequelize.followed', () => new WeakSet<Transaction>());
/** What to call when an unmanaged transaction is used. A helper function may have passed it on. */
const uses = shared('sequelize.uses', () => new WeakMap<Transaction, () => void>());

/** The first call wraps `transaction` and `query`, so that records know which transaction they are in. */
export function databaseOf(sequelize: Sequelize): Database<Transaction> {
  return database<Transaction>(sequelize, () => {
    const open = sequelize.transaction.bind(sequelize);
    async function transaction(first?: TransactionOptions | Callback, second?: Callback) {
      const [options = {}, callback] = typeof first === 'function' ? [{}, first] : [first, second];
      const db = databaseOf(sequelize);
      const begin = async () => {
        if (!options?.transaction) await db.beforeBegin();
        return callback ? open(options, (opened) => during(opened, callback)) : open(options);
      };
      if (callback) return begin();

      const state: { opened?: Transaction; failed?: boolean } = {};
      const isOpen = () => (state.opened ? !ended.has(state.opened) : !state.failed);
      const onUse = options?.transaction ? undefined : db.beganByHand(isOpen, MANUAL_FIX);
      try {
        state.opened = (await begin()) as Transaction;
      } catch (error) {
        state.failed = true;
        throw error;
      }
      if (onUse) uses.set(state.opened, onUse);
      follow(state.opened);
      return state.opened;
    }
    const during = (opened: Transaction, callback: Callback) =>
      databaseOf(sequelize)
        .of(follow(opened))
        ?.during(async () => callback(opened)) ?? callback(opened);
    const send = sequelize.query.bind(sequelize);
    async function query(statement: string, options?: Options) {
      if (options?.transaction) uses.get(options.transaction)?.();
      const result = await send(statement, options as never);
      enlistAll([result, options?.instance].flat(), options);
      return result;
    }
    Object.assign(sequelize, { transaction, query });
    return {
      dialect: sequelize.getDialect(),
      begin: (work) => sequelize.transaction(work),
      // Before a raw query Sequelize reads SQLite's schema, and a transaction that has read cannot wait for the write lock.
      run: (statement, transaction) =>
        sequelize.query(statement, { ...keepingPath(transaction), transaction, type: QueryTypes.BULKDELETE }),
      // Values are written into the statement, since PostgreSQL takes no parameters after `prependSearchPath`'s.
      query: (statement, values, transaction) =>
        sequelize.query<Row>(
          statement.replace(/\$(\d+)/g, (_, place) => sequelize.escape(values[place - 1] as string)),
          {
            ...keepingPath(transaction),
            transaction: transaction ?? null,
            type: QueryTypes.SELECT,
            useMaster: true,
            raw: true,
          },
        ),
    };
  });
}

/** Stops `prependSearchPath` from undoing a tenant's settings. */
function keepingPath(transaction?: Transaction) {
  return { supportsSearchPath: !transaction || currentTenant() === undefined };
}

/** Notes the transaction and the search path of the records that a query gave, and of those that they include. */
export function enlistAll(found: unknown, options: Options = {}): void {
  const { transaction, searchPath } = options;
  if (!transaction && !searchPath) return;
  for (const record of [found].flat() as (Partial<AnyRecord> | null)[]) {
    if (!record?.sequelize || !record.dataValues) continue;
    if (searchPath) searchPaths.set(record, searchPath);
    databaseOf(record.sequelize).of(follow(transaction))?.enlist(record);
    // Not `dataValues` as a whole: an application may have put a parent there, and made a cycle.
    for (const name of Reflect.get(record, '_options')?.includeNames ?? [])
      enlistAll(record.dataValues[name], options);
  }
}

/**
 * Gives the outermost transaction. Sequelize has no rollback hook, and its `afterCommit` also fires for
 * savepoints and failed commits, so the two methods themselves are wrapped.
 */
export function follow(transaction?: Transaction | null): Transaction | undefined {
  if (!transaction) return undefined;
  const outermost = follow(Reflect.get(transaction, 'parent')) ?? transaction;
  if (followed.has(transaction)) return outermost;
  followed.add(transaction);

  const db = databaseOf(Reflect.get(transaction, 'sequelize'));
  const end = db.follow(outermost);
  // After a failed COMMIT, Sequelize forgets an SQLite connection that still holds the database's lock.
  const abandon = async (error: unknown) => {
    const connection = Reflect.get(transaction, 'connection');
    if (db.dialect === 'sqlite' && transaction === outermost)
      await new Promise((resolve) => connection.run('ROLLBACK', resolve));
    throw error;
  };
  for (const kind of ['commit', 'rollback'] as const) {
    const plain = transaction[kind].bind(transaction);
    const finish = () => plain().catch(abandon);
    const settling = () => db.release(transaction, end(kind, finish));
    transaction[kind] = () => {
      uses.get(transaction)?.();
      ended.add(transaction);
      return db.of(outermost) ? db.explicitly(settling) : plain();
    };
  }
  return outermost;
}
