import { CompiledQuery, type Kysely, sql, type Transaction } from 'kysely';
import { shared } from '../../shared.js';
import { type Database, database, type Row, requireMembers } from '../adapter.js';
import { internals } from '../transactions/database.js';
import { dialectOf } from './dialect.js';
import { beginOn, clientOf, followTransactions, type UntypedDb } from './follow.js';

export const untyped = <DB>(db: Kysely<DB>): UntypedDb => db as unknown as UntypedDb;

/** The instance that opens the library's own transactions. An earlier one may be a `connection()` that has ended. */
const newest = shared('kysely.newest', () => new WeakMap<object, UntypedDb>());

/** All that `withSchema` and `withPlugin` make from one Kysely share one `Database`. */
export function databaseOf(db: UntypedDb): Database<UntypedDb> {
  const client = db.isTransaction ? db : clientOf(db);
  return database<UntypedDb>(client, () => {
    const dialect = dialectOf(db);
    const { adapter } = db.getExecutor();
    const pool = () => newest.get(client) ?? db;
    return {
      dialect,
      begin: (work) => beginOn(pool())(work),
      run: (statement, on) => sql.raw(statement).execute(on.withoutPlugins()),
      query: async (statement, values, on = pool()) =>
        (await on.withoutPlugins().executeQuery<Row>(CompiledQuery.raw(statement, values))).rows,
      isTransaction: db.isTransaction,
      hasOneConnection: dialect === 'sqlite' || Reflect.get(adapter, 'supportsMultipleConnections') === false,
    };
  });
}

/** Makes model calls join the transactions that this Kysely opens. */
export function register(db: UntypedDb): Database<UntypedDb> {
  requireMembers('Kysely', db, ['getExecutor']);
  const made = databaseOf(db);
  if (db.isTransaction) return made;
  newest.set(clientOf(db), db);
  followTransactions(db, made);
  return made;
}

/** A transaction with the plugins and the schema of `db`, whichever instance opened it. */
export function withPluginsOf(db: UntypedDb, trx: UntypedDb = db): UntypedDb {
  const { plugins } = db.getExecutor();
  const own = trx.getExecutor().plugins;
  if (own.length === plugins.length && own.every((plugin, index) => plugin === plugins[index])) return trx;
  const copy = plugins.reduce((each, plugin) => each.withPlugin(plugin), trx.withoutPlugins());
  databaseOf(db).of(trx)?.enlist(copy);
  return copy;
}

/** Opens a transaction that model calls inside `work` join. Inside another, it is a savepoint. */
export async function transaction<DB, T>(
  db: Kysely<DB>,
  work: (trx: Transaction<DB>) => Promise<T>,
): Promise<T> {
  const run = (trx: UntypedDb) => work(withPluginsOf(untyped(db), trx) as unknown as Transaction<DB>);
  return register(untyped(db)).transaction(run);
}

/** Runs `work` in a new transaction, or in the open one with no savepoint. */
export function atomically<T>(db: UntypedDb, work: () => Promise<T>): Promise<T> {
  const transactions = internals(databaseOf(db));
  return transactions.current()?.nest(work) ?? transactions.within(undefined, work);
}

export const inTransaction = (db: UntypedDb): boolean => !!internals(databaseOf(db)).current();

/** The open transaction, or else `db`. */
export function executor<DB>(db: Kysely<DB>): Kysely<DB> {
  const transactions = internals(databaseOf(untyped(db)));
  const scope = transactions.current();
  if (!scope && transactions.driver.hasOneConnection) transactions.foreign.check();
  return withPluginsOf(untyped(db), scope?.handle) as unknown as Kysely<DB>;
}
