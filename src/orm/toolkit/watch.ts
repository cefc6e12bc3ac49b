import { AsyncLocalStorage } from 'node:async_hooks';
import type { Change } from '../../attachment/change.js';
import { warn } from '../../errors.js';
import { limiter, runAll } from '../../limit.js';

type Work = (committed: boolean, failure?: unknown) => Promise<void>;
type Step = { work: Work; undo?: () => void; failure?: unknown };

const ROLLED_BACK = new Error('The transaction was rolled back.');

/** An outermost transaction that an ORM opened, with the work that waits for its end. */
export class OrmTransaction<Handle> {
  /** A row's lock keeps out other transactions only, so those who lock within this one take turns. */
  readonly turn = limiter(1);
  readonly #running = new Set<Promise<unknown>>();
  readonly #steps: Step[] = [];
  isOpen = true;

  constructor(readonly handle: Handle) {}

  afterwards(work: Work, undo?: () => void): void {
    this.#steps.push({ work, undo });
  }

  /** Undoes the change if it is rolled back, and settles it in the end. */
  follow(change: Change): void {
    this.afterwards(
      (_, failure) => change.settle(failure),
      () => change.undo(),
    );
  }

  /** Keeps the transaction from ending under `work`, as it would when `Promise.all` rejects early. */
  track<T>(work: Promise<T>): Promise<T> {
    this.#running.add(work);
    return work.finally(() => this.#running.delete(work));
  }

  /** Call it as a savepoint is made. Gives the function to call if that is rolled back. */
  savepoint(): () => void {
    const start = this.#steps.length;
    return () => this.#fail(start, ROLLED_BACK);
  }

  /** Runs the ORM's own commit or rollback. Call `settle` once its connection is free again. */
  async end(kind: 'commit' | 'rollback', finish: () => Promise<void>): Promise<void> {
    while (this.#running.size) await Promise.allSettled(this.#running);
    this.isOpen = false;
    try {
      await finish();
    } catch (error) {
      this.#fail(0, error);
      throw error;
    }
    if (kind === 'rollback') this.#fail(0, ROLLED_BACK);
  }

  /** Throws only for work that was committed, so that it never hides why a transaction failed. */
  settle(): Promise<void> {
    const run = ({ work, failure }: Step) => (failure ? work(false, failure).catch(warn) : work(true));
    return runAll(this.#steps.splice(0).map((step) => () => run(step)));
  }

  #fail(start: number, failure: unknown): void {
    for (const step of this.#steps.slice(start).toReversed()) {
      if (!step.failure) step.undo?.();
      step.failure ??= failure;
    }
  }
}

/** Knows which transaction a record is part of: the one that loaded or wrote it, or else its caller's. */
export class TransactionWatch<Handle> {
  readonly #callers = new AsyncLocalStorage<OrmTransaction<Handle>[]>();
  readonly #byRecord = new WeakMap<object, OrmTransaction<Handle>>();

  enlist(record: object, transaction: OrmTransaction<Handle> | undefined): void {
    if (transaction) this.#byRecord.set(record, transaction);
  }

  during<T>(transaction: OrmTransaction<Handle>, work: () => T): T {
    return this.#callers.run([transaction, ...(this.#callers.getStore() ?? [])], work);
  }

  of(record?: object): OrmTransaction<Handle> | undefined {
    const candidates = [record && this.#byRecord.get(record), ...(this.#callers.getStore() ?? [])];
    return candidates.find((transaction) => transaction?.isOpen);
  }

  /** An adapter's method of the same name. */
  async afterTransaction(record: object, work: Work): Promise<void> {
    const transaction = this.of(record);
    if (transaction) transaction.afterwards(work);
    else await work(true);
  }

  /** An adapter's method of the same name. */
  track<T>(record: object, work: Promise<T>): Promise<T> {
    return this.of(record)?.track(work) ?? work;
  }
}

/** Runs `work`, and then `settle` whatever came of it. If both fail, the error is that of `work`. */
export async function thenSettle<T>(work: Promise<T>, settle: () => Promise<unknown>): Promise<T> {
  await runAll([() => work, settle]);
  return work;
}
