import { setTimeout as sleep } from 'node:timers/promises';
import { StashError, warn } from '../../errors.js';
import type { Begin } from '../contract.js';
import { enter, type Frame, framesOf } from './context.js';

/** As long as SQLite's usual busy timeout. */
export const MAX_WAIT = 5000;

export type Foreign = Frame & { error: () => Error };

/** The error for a model call inside a transaction that it cannot join. */
export function foreignTransaction(what: string, fix: string): StashError {
  return new StashError('FOREIGN_TRANSACTION', `Model calls cannot join ${what}. ${fix}`);
}

/** The open transactions of one database that model calls cannot join. */
export class ForeignTransactions {
  #all: Foreign[] = [];

  /** Returns a function that marks its own caller as inside the transaction too. */
  add(isOpen: () => boolean, error: () => Error): () => void {
    const frame = {
      owner: this,
      error,
      get isOpen() {
        return isOpen();
      },
    };
    this.#all = [...this.#all.filter((each) => each.isOpen), frame];
    let hasWarned = false;
    const mark = () => {
      if (framesOf(this).includes(frame)) return;
      if (framesOf(frame).length && !hasWarned) {
        hasWarned = true;
        const message = 'A save was committed on its own, outside the transaction that its caller holds.';
        warn(new StashError('FOREIGN_TRANSACTION', `${message} ${error().message}`));
      }
      enter(frame);
    };
    mark();
    return mark;
  }

  /** Any one that is open. If a helper function began it, it looks like another request's until it is used. */
  get open(): Foreign | undefined {
    return this.#all.find(({ isOpen }) => isOpen);
  }

  /** Call it synchronously at a write, so that the caller is warned if it then uses one that is open now. */
  noteWrite(write: Promise<unknown>): void {
    let hasFailed = false;
    for (const owner of this.#all.filter((each) => each.isOpen && !framesOf(each).length)) {
      write.catch(() => {
        hasFailed = true;
      });
      enter({
        owner,
        get isOpen() {
          return owner.isOpen && !hasFailed;
        },
      });
    }
  }

  /** Throws if the caller is inside one. */
  check(): void {
    const [inside] = framesOf<Foreign>(this);
    if (inside) throw inside.error();
  }

  /** For a database with one connection. The wait has a limit, since the caller itself may hold it. */
  waitForConnection(): Promise<void> | undefined {
    this.check();
    const holder = this.open;
    return holder && waitFor(holder);
  }
}

async function waitFor(holder: Foreign): Promise<void> {
  const deadline = Date.now() + MAX_WAIT;
  while (holder.isOpen) {
    if (Date.now() > deadline) throw holder.error();
    await sleep(10);
  }
}

/** Limits the wait for a connection, since `holder` may be the caller's own transaction, and have the last one. */
export function beginBeside<Handle>(holder: Foreign, begin: Begin<Handle>): Begin<Handle> {
  return (work) =>
    new Promise((resolve, reject) => {
      let refusal: Error | undefined;
      const timer = setTimeout(() => {
        refusal = holder.isOpen ? holder.error() : undefined;
        if (refusal) reject(refusal);
      }, MAX_WAIT);
      const onConnection = (handle: Handle) => {
        clearTimeout(timer);
        return refusal ? Promise.reject(refusal) : work(handle);
      };
      begin(onConnection)
        .then(resolve, reject)
        .finally(() => clearTimeout(timer));
    });
}

/**
 * For a transaction that is opened inside another, on a database that runs one at a time. It runs afterwards.
 * To await it inside the outer one would hang, so that cancels it and throws.
 */
export function queuedBehind<Handle, T>(
  outer: Frame,
  begin: Begin<Handle>,
  run: (begin: Begin<Handle>) => Promise<T>,
): Promise<T> {
  let refusal: Promise<never> | undefined;
  const queued = run((work) => refusal ?? begin(work));
  const awaited = () => {
    if (!outer.isOpen) return queued;
    queued.catch(() => {});
    const what = 'a second transaction inside the first, since this database runs one at a time';
    refusal ??= Promise.reject(
      foreignTransaction(what, 'Use transaction(db, fn), which makes a savepoint there.'),
    );
    return refusal;
  };
  return {
    // biome-ignore lint/suspicious/noThenProperty: a native promise does not tell when it is awaited
    then: (resolved, rejected) => awaited().then(resolved, rejected),
    catch: (rejected) => queued.catch(rejected),
    finally: (done) => queued.finally(done),
    [Symbol.toStringTag]: 'Promise',
  };
}
