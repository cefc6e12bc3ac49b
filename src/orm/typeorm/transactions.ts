import { AsyncLocalStorage } from 'node:async_hooks';
import type { DataSource, EntityManager, QueryRunner } from 'typeorm';
import { inTurn, OrmTransaction, TransactionWatch, thenSettle } from '../adapter.js';

export type Open = OrmTransaction<QueryRunner>;
type RunnerState = { open?: Open; savepoints: (() => void)[]; ended: Open[] };
type Turn = { isHeld: boolean; ended: Open[] };

const WRITES = ['save', 'remove', 'softRemove', 'recover'] as const;

const tracked = <T>(open: Open | undefined, work: Promise<T>) => open?.track(work) ?? work;

/** Replaces a method of one object by a function that is also given the original. */
export function wrap<T extends object, R>(
  target: T,
  name: keyof T,
  wrapper: (original: (...args: unknown[]) => R, ...args: never[]) => R,
): void {
  const original = (target[name] as (...args: unknown[]) => R).bind(target);
  Reflect.set(target, name, (...args: never[]) => wrapper(original, ...args));
}

/** Follows the transactions of a data source. Its events would not do: none tells of a failed COMMIT. */
export class RunnerWatch extends TransactionWatch<QueryRunner> {
  readonly #runners = new WeakMap<QueryRunner, RunnerState>();
  readonly #turns = new AsyncLocalStorage<Turn>();
  #turn?: Turn;

  /** With `isShared`, as on SQLite, TypeORM has one query runner for all requests. */
  constructor(
    private readonly dataSource: DataSource,
    private readonly isShared: boolean,
  ) {
    super();
    const { manager } = dataSource;
    wrap<DataSource, QueryRunner>(dataSource, 'createQueryRunner', (create, mode) =>
      this.#follow(create(mode)),
    );
    wrap<EntityManager, unknown>(manager, 'transaction', (transaction, ...args: unknown[]) => {
      const told = (work: unknown) =>
        typeof work === 'function'
          ? (inner: EntityManager) => this.during(this.on(inner.queryRunner) as Open, () => work(inner))
          : work;
      return transaction(...args.map(told));
    });
    for (const name of isShared ? (['transaction', ...WRITES] as const) : []) {
      wrap<EntityManager, Promise<unknown>>(manager, name, (run, ...args) => this.#alone(() => run(...args)));
    }
  }

  on(runner: QueryRunner | undefined): Open | undefined {
    const open = runner && this.#runners.get(runner)?.open;
    return open?.isOpen ? open : undefined;
  }

  /** On a shared runner, everything is part of a transaction that the user began by hand. */
  override of(record?: object): Open | undefined {
    if (!this.isShared) return super.of(record);
    const isOthers = this.#turn?.isHeld && this.#turn !== this.#turns.getStore();
    return isOthers ? undefined : this.on(Reflect.get(this.dataSource.driver, 'queryRunner'));
  }

  /** Runs `work` in the record's transaction, or else in one of its own. */
  transact<T>(joining: object | undefined, work: (runner: QueryRunner) => Promise<T>): Promise<T> {
    const open = (joining || this.isShared) && this.of(joining);
    if (open) return open.turn(() => work(open.handle));
    return this.dataSource.transaction(({ queryRunner }) => work(queryRunner as QueryRunner));
  }

  /** Files take time, in which another request's writes would land in this one's transaction. */
  #alone<T>(work: () => Promise<T>): Promise<T> {
    if (this.#turns.getStore()?.isHeld) return tracked(this.of(), work());
    const turn: Turn = { isHeld: true, ended: [] };
    const done = inTurn(this.dataSource, () => {
      this.#turn = turn;
      return this.#turns.run(turn, async () => work()).finally(() => Object.assign(turn, { isHeld: false }));
    });
    return thenSettle(done, () => settleAll(turn.ended));
  }

  #follow(runner: QueryRunner): QueryRunner {
    // A save that outlived its transaction, as after `Promise.all` rejects, would commit by itself.
    for (const name of WRITES) {
      wrap<EntityManager, Promise<unknown>>(runner.manager, name, (run, ...args) =>
        tracked(this.on(runner), run(...args)),
      );
    }
    if (this.#runners.has(runner)) return runner;
    const state: RunnerState = { savepoints: [], ended: [] };
    this.#runners.set(runner, state);
    const around = wrap<QueryRunner, Promise<void>>;

    around(runner, 'startTransaction', async (start, isolation) => {
      await start(isolation);
      if (state.open?.isOpen) state.savepoints.push(state.open.savepoint());
      else state.open = new OrmTransaction(runner);
    });
    const end = (kind: 'commit' | 'rollback') => async (finish: () => Promise<void>) => {
      const open = this.on(runner);
      if (!open) return finish();
      if (state.savepoints.length) {
        await open.turn(finish);
        const undo = state.savepoints.pop();
        return kind === 'rollback' ? undo?.() : undefined;
      }
      const turn = this.#turns.getStore();
      (turn?.isHeld ? turn : state).ended.push(open);
      return open.end(kind, finish);
    };
    around(runner, 'commitTransaction', end('commit'));
    around(runner, 'rollbackTransaction', end('rollback'));
    // Settling takes a connection, so this one goes back to the pool first.
    around(runner, 'release', (release) =>
      thenSettle(
        release(),
        async () => (this.isShared && runner.isTransactionActive) || settleAll(state.ended),
      ),
    );
    return runner;
  }
}

async function settleAll(ended: Open[]): Promise<void> {
  const next = ended.shift();
  if (next) await thenSettle(next.settle(), () => settleAll(ended));
}
