import type { Sequelize, Transaction, TransactionOptions } from 'sequelize';
import { inTurn, OrmTransaction, TransactionWatch, thenSettle } from '../adapter.js';

type Nested = Transaction & { parent?: Transaction | null };
type Callback = (transaction: Transaction) => PromiseLike<unknown>;

const watches = new WeakMap<Sequelize, TransactionWatch<Transaction>>();
const followed = new WeakMap<Transaction, OrmTransaction<Transaction>>();
/** Those of `ownTransaction`, which settles them once it has given up its turn. */
const own = new WeakSet<Transaction>();

/** The first call makes `sequelize.transaction(callback)` tell the records inside the callback of itself. */
export function watchOf(sequelize: Sequelize): TransactionWatch<Transaction> {
  const known = watches.get(sequelize);
  if (known) return known;
  const watch = new TransactionWatch<Transaction>();
  watches.set(sequelize, watch);

  const open = sequelize.transaction.bind(sequelize);
  async function transaction(first?: TransactionOptions | Callback, second?: Callback) {
    const [options = {}, callback] = typeof first === 'function' ? [{}, first] : [first, second];
    if (callback) return open(options, (opened) => watch.during(follow(opened), () => callback(opened)));
    const opened = await open(options);
    follow(opened);
    return opened;
  }
  Object.assign(sequelize, { transaction });
  return watch;
}

/**
 * Gives the outermost transaction. Sequelize has no rollback hook, and its `afterCommit` also fires for
 * savepoints and failed commits, so the two methods themselves are wrapped.
 */
export function follow(transaction: Nested): OrmTransaction<Transaction> {
  const known = followed.get(transaction);
  if (known) return known;
  const outermost = transaction.parent ? follow(transaction.parent) : new OrmTransaction(transaction);
  followed.set(transaction, outermost);

  if (transaction.parent) {
    const rollback = transaction.rollback.bind(transaction);
    const undo = outermost.savepoint();
    transaction.rollback = () => outermost.turn(() => rollback().then(undo));
    return outermost;
  }
  for (const kind of ['commit', 'rollback'] as const) {
    const plain = transaction[kind].bind(transaction);
    const finish = () => plain().catch((error) => abandon(transaction, error));
    const settle = async () => own.has(transaction) || outermost.settle();
    transaction[kind] = () => (outermost.isOpen ? thenSettle(outermost.end(kind, finish), settle) : plain());
  }
  return outermost;
}

/** After a failed COMMIT, Sequelize forgets an SQLite connection that still holds the database's lock. */
async function abandon(transaction: Transaction, error: unknown): Promise<never> {
  if (Reflect.get(transaction, 'sequelize').getDialect() === 'sqlite') {
    await new Promise((resolve) => Reflect.get(transaction, 'connection').run('ROLLBACK', resolve));
  }
  throw error;
}

/** On SQLite these take turns: waiting for its lock would tie up the threads that file access needs. */
export function ownTransaction<T>(
  sequelize: Sequelize,
  work: (opened: Transaction) => Promise<T>,
): Promise<T> {
  let open: OrmTransaction<Transaction> | undefined;
  const run = () =>
    sequelize.transaction((opened) => {
      own.add(opened);
      open = follow(opened);
      return work(opened);
    });
  const done = sequelize.getDialect() === 'sqlite' ? inTurn(sequelize, run) : run();
  return thenSettle(done, async () => open?.settle());
}
