import { AsyncLocalStorage } from 'node:async_hooks';
import { limiter, runAll } from '../limit.js';

/** How one database library opens a transaction, and a savepoint within it. */
export interface TransactionDriver<Handle> {
  begin<T>(db: Handle, work: (handle: Handle) => Promise<T>): Promise<T>;
  savepoint<T>(handle: Handle, work: (handle: Handle) => Promise<T>): Promise<T>;
}

/** A transaction, a savepoint, or a block that merely joined one. */
class Scope<Handle> {
  readonly undos: (() => void)[] = [];
  readonly running = new Set<Promise<unknown>>();
  /** Blocks share one connection, so they take turns. */
  readonly turn = limiter(1);
  readonly afterwards: (() => Promise<void>)[];
  handle?: Handle;
  failed = false;
  error?: unknown;

  constructor(readonly parent?: Scope<Handle>) {
    this.afterwards = parent?.afterwards ?? [];
  }

  get committed(): boolean {
    return !this.failed && (this.parent?.committed ?? true);
  }

  get failure(): unknown {
    return this.error ?? this.parent?.failure;
  }
}

/** Lets calls join the transaction that their caller has open, without passing it down. */
export class Transactions<Handle extends object> {
  readonly #scopes = new AsyncLocalStorage<ReadonlyMap<Handle, Scope<Handle>>>();
  readonly #databases = new WeakMap<Handle, Handle>();

  constructor(private readonly driver: TransactionDriver<Handle>) {}

  /** The open transaction, or else `db`. */
  executor(db: Handle): Handle {
    return this.#current(db)?.handle ?? db;
  }

  /** Stands for the innermost open transaction or savepoint, if there is one. */
  scope(db: Handle): object | undefined {
    return this.#current(db);
  }

  /** A transaction, or a savepoint inside an open one. */
  transaction<T>(db: Handle, work: (handle: Handle) => Promise<T>): Promise<T> {
    return this.#enter(db, work, (handle, body) => this.driver.savepoint(handle, body));
  }

  /** A transaction, or plainly part of an open one. */
  atomically<T>(db: Handle, work: (handle: Handle) => Promise<T>): Promise<T> {
    return this.#enter(db, work, (handle, body) => body(handle));
  }

  /** Keeps the open transaction from ending under `work`, as it would when `Promise.all` rejects early. */
  track<T>(db: Handle, work: Promise<T>): Promise<T> {
    const running = this.#current(db)?.running;
    running?.add(work);
    return work.finally(() => running?.delete(work));
  }

  onRollback(db: Handle, undo: () => void): void {
    this.#current(db)?.undos.push(undo);
  }

  /** Runs `work` now, or once the outermost transaction has ended. */
  async afterwards(
    db: Handle,
    work: (committed: boolean, failure?: unknown) => Promise<void>,
  ): Promise<void> {
    const scope = this.#current(db);
    if (scope) scope.afterwards.push(() => work(scope.committed, scope.failure));
    else await work(true);
  }

  #current(db: Handle): Scope<Handle> | undefined {
    let scope = this.#scopes.getStore()?.get(this.#databases.get(db) ?? db);
    while (scope && !scope.handle) scope = scope.parent;
    return scope;
  }

  async #enter<T>(
    given: Handle,
    work: (handle: Handle) => Promise<T>,
    nest: TransactionDriver<Handle>['savepoint'],
  ): Promise<T> {
    const db = this.#databases.get(given) ?? given;
    const parent = this.#current(db);
    const outer = parent?.handle;
    const scope = new Scope(parent);
    const scopes = new Map(this.#scopes.getStore()).set(db, scope);

    const body = async (handle: Handle) => {
      scope.handle = handle;
      this.#databases.set(handle, db);
      try {
        return await this.#scopes.run(scopes, work, handle);
      } finally {
        while (scope.running.size) await Promise.allSettled(scope.running);
        scope.handle = undefined;
      }
    };
    const run = async (open: () => Promise<T>) => {
      try {
        const result = await open();
        parent?.undos.push(...scope.undos);
        return result;
      } catch (error) {
        scope.failed = true;
        scope.error = error;
        for (const undo of scope.undos.toReversed()) undo();
        throw error;
      }
    };

    if (parent && outer) {
      const nested = parent.turn(() => run(() => nest(outer, body)));
      return this.track(db, nested);
    }
    const outcome = run(() => this.driver.begin(db, body));
    await outcome.catch(() => {});
    await runAll([() => outcome, ...scope.afterwards]);
    return outcome;
  }
}
