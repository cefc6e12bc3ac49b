import type { DataSource, EntityManager, QueryRunner } from 'typeorm';
import { type Database, database } from '../adapter.js';

type Db = Database<QueryRunner>;
type Result<Method> = Method extends (...args: never[]) => infer R ? R : never;

export const WRITES = ['save', 'remove', 'softRemove', 'recover'] as const;
const MANUAL_FIX =
  "Load the entity with the query runner's manager, or use dataSource.transaction(callback).";
const followed = new WeakSet<QueryRunner>();
/** Query runners in a transaction that was begun in SQL, which TypeORM's next save would commit. */
export const inRawTransaction = new WeakSet<QueryRunner>();

/** Replaces a method of one object by a function that is also given the original. */
export function wrap<T extends object, K extends keyof T>(
  target: T,
  name: K,
  wrapper: (original: (...args: unknown[]) => Result<T[K]>, ...args: unknown[]) => unknown,
): void {
  const original = (target[name] as (...args: unknown[]) => Result<T[K]>).bind(target);
  Reflect.set(target, name, (...args: unknown[]) => wrapper(original, ...args));
}

export function databaseOf(dataSource: DataSource): Db {
  const { type } = dataSource.options;
  return database<QueryRunner>(dataSource, () => ({
    dialect: type,
    begin: (work) => dataSource.transaction(({ queryRunner }) => work(queryRunner as QueryRunner)),
    run: (statement, runner) => runner.query(statement),
    query: (statement, values, runner) => dataSource.query(statement, values, runner),
    // SQLite's drivers give the same query runner to everyone.
    sharedHandle: /sqlite/.test(type) ? () => dataSource.driver.createQueryRunner('master') : undefined,
  }));
}

export function followManager(dataSource: DataSource, manager: EntityManager): EntityManager {
  const db = databaseOf(dataSource);
  const { queryRunner } = manager;
  wrap(manager, 'transaction', (transaction, ...args) => {
    const joined = (work: unknown) =>
      typeof work === 'function'
        ? (inner: EntityManager) => db.of(inner.queryRunner)?.during(async () => work(inner)) ?? work(inner)
        : work;
    return transaction(...args.map(joined));
  });

  if (queryRunner) {
    // A save that outlived its transaction, as after `Promise.all` rejects, would commit by itself.
    for (const name of WRITES) {
      wrap(manager, name, (run, ...args) => db.of(queryRunner)?.track(run(...args)) ?? run(...args));
    }
  } else if (db.dialect === 'sqlite') {
    // Files take time, in which another request's writes would land in this one's transaction.
    for (const name of ['transaction', ...WRITES] as const) {
      wrap(manager, name, (run, ...args) => db.inTurn(() => run(...args)));
    }
  }
  for (const name of ['transaction', ...WRITES] as const) {
    wrap(manager, name, (run, ...args) => db.explicitly(() => run(...args)));
  }
  return manager;
}

/** Follows a query runner's transactions. TypeORM's events are not enough: none reports a failed COMMIT. */
export function followRunner(dataSource: DataSource, runner: QueryRunner): QueryRunner {
  if (followed.has(runner)) return runner;
  followed.add(runner);

  const db = databaseOf(dataSource);
  const ends: ReturnType<Db['follow']>[] = [];
  let isStarting = false;
  const isOpen = () => isStarting || ends.length > 0 || inRawTransaction.has(runner);
  let onUse = () => {};
  const noteManual = () => {
    if (ends.length) return;
    const mark = db.beganByHand(() => isOpen() && !runner.isReleased, MANUAL_FIX);
    // SQLite's one runner is used by every request.
    if (db.dialect !== 'sqlite') onUse = mark;
  };
  // A helper function may have begun the transaction and passed it on. Its caller is seen when it uses it.
  let { manager } = runner;
  Object.defineProperty(runner, 'manager', {
    get() {
      onUse();
      return manager;
    },
    set(other) {
      manager = other;
    },
  });
  wrap(runner, 'startTransaction', async (start, isolation) => {
    isStarting = true;
    noteManual();
    try {
      if (db.dialect === 'postgres' && !runner.isTransactionActive) await db.beforeBegin(runner);
      await start(isolation);
      ends.push(db.follow(runner));
    } finally {
      isStarting = false;
    }
  });
  for (const kind of ['commit', 'rollback'] as const) {
    wrap(runner, `${kind}Transaction`, async (finish) => {
      onUse();
      await (ends.at(-1)?.(kind, finish) ?? finish());
      ends.pop();
    });
  }
  wrap(runner, 'release', (release) => db.explicitly(() => db.release(runner, release())));
  wrap(runner, 'query', (query, ...args) => {
    onUse();
    const sql = String(args[0]);
    if (/^\s*(?:commit|end|rollback(?!\s+to))\b/i.test(sql)) inRawTransaction.delete(runner);
    else if (
      !runner.isTransactionActive &&
      /^\s*(?:begin|start\s+transaction)\b(?!.*\b(?:commit|end)\b)/is.test(sql)
    ) {
      inRawTransaction.add(runner);
      noteManual();
    }
    return query(...args);
  });
  return runner;
}
