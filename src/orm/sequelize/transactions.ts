import { QueryTypes, type Sequelize, type Transaction, type TransactionOptions } from 'sequelize';
import { type Database, database } from '../adapter.js';

type Callback = (transaction: Transaction) => PromiseLike<unknown>;

const followed = new WeakSet<Transaction>();

/** The first call makes `sequelize.transaction(callback)` tell the records inside the callback of itself. */
export function databaseOf(sequelize: Sequelize): Database<Transaction> {
  return database<Transaction>(sequelize, () => {
    const open = sequelize.transaction.bind(sequelize);
    async function transaction(first?: TransactionOptions | Callback, second?: Callback) {
      const [options = {}, callback] = typeof first === 'function' ? [{}, first] : [first, second];
      if (callback) return open(options, (opened) => during(opened, callback));
      const opened = await open(options);
      follow(opened);
      return opened;
    }
    const during = (opened: Transaction, callback: Callback) =>
      databaseOf(sequelize)
        .of(follow(opened))
        ?.during(async () => callback(opened)) ?? callback(opened);
    Object.assign(sequelize, { transaction });
    return {
      dialect: sequelize.getDialect(),
      begin: (work) => sequelize.transaction(work),
      // Before a raw query Sequelize reads SQLite's schema, and a reader cannot wait for the lock to write.
      run: (statement, transaction) =>
        sequelize.query(statement, { transaction, type: QueryTypes.BULKDELETE }),
    };
  });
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
    transaction[kind] = () => (db.of(outermost) ? db.release(transaction, end(kind, finish)) : plain());
  }
  return outermost;
}
