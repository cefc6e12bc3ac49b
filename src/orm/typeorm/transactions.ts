import type { DataSource, EntityManager, QueryRunner } from 'typeorm';
import { type Database, database } from '../adapter.js';

type Db = Database<QueryRunner>;

const WRITES = ['save', 'remove', 'softRemove', 'recover'] as const;
const followed = new WeakSet<QueryRunner>();

/** Replaces a method of one object by a function that is also given the original. */
export function wrap<T extends object, R>(
  target: T,
  name: keyof T,
  wrapper: (original: (...args: unknown[]) => R, ...args: never[]) => R,
): void {
  const original = (target[name] as (...args: unknown[]) => R).bind(target);
  Reflect.set(target, name, (...args: never[]) => wrapper(original, ...args));
}

export function databaseOf(dataSource: DataSource): Db {
  const { type } = dataSource.options;
  return database<QueryRunner>(dataSource, () => ({
    dialect: type,
    begin: (work) => dataSource.transaction(({ queryRunner }) => work(queryRunner as QueryRunner)),
    run: (statement, runner) => runner.query(statement),
    sharedHandle: /sqlite/.test(type) ? () => Reflect.get(dataSource.driver, 'queryRunner') : undefined,
  }));
}

/** Follows the transactions of a data source. Its events would not do: none tells of a failed COMMIT. */
export function followTransactions(dataSource: DataSource): void {
  const db = databaseOf(dataSource);
  const { manager } = dataSource;
  wrap<DataSource, QueryRunner>(dataSource, 'createQueryRunner', (create, mode) => follow(db, create(mode)));
  wrap<EntityManager, unknown>(manager, 'transaction', (transaction, ...args: unknown[]) => {
    const told = (work: unknown) =>
      typeof work === 'function'
        ? (inner: EntityManager) => db.of(inner.queryRunner)?.during(async () => work(inner)) ?? work(inner)
        : work;
    return transaction(...args.map(told));
  });
  // Files take time, in which another request's writes would land in this one's transaction.
  for (const name of db.dialect === 'sqlite' ? (['transaction', ...WRITES] as const) : []) {
    wrap<EntityManager, Promise<unknown>>(manager, name, (run, ...args) => db.inTurn(() => run(...args)));
  }
}

function follow(db: Db, runner: QueryRunner): QueryRunner {
  // A save that outlived its transaction, as after `Promise.all` rejects, would commit by itself.
  for (const name of WRITES) {
    wrap<EntityManager, Promise<unknown>>(
      runner.manager,
      name,
      (run, ...args) => db.of(runner)?.track(run(...args)) ?? run(...args),
    );
  }
  if (followed.has(runner)) return runner;
  followed.add(runner);

  const ends: ReturnType<Db['follow']>[] = [];
  const around = wrap<QueryRunner, Promise<void>>;
  around(runner, 'startTransaction', async (start, isolation) => {
    await start(isolation);
    ends.push(db.follow(runner));
  });
  for (const kind of ['commit', 'rollback'] as const) {
    around(runner, `${kind}Transaction`, async (finish) => {
      await (ends.at(-1)?.(kind, finish) ?? finish());
      ends.pop();
    });
  }
  around(runner, 'release', (release) => db.release(runner, release()));
  return runner;
}
