import { rolledBack } from '../../attachment/save/index.js';
import { warn } from '../../errors.js';
import { limiter, runAll } from '../../limit.js';
import { shared } from '../../shared.js';
import type { Begin, End, OpenTransaction } from '../contract.js';
import { framesOf, inside, outside } from './context.js';

export type Afterwards = (committed: boolean, failure?: unknown) => Promise<void>;
/** What to run, or to undo, when the transaction ends. */
type Ending = { work?: Afterwards; undo?: () => void; failure?: unknown };

const ROLLED_BACK = rolledBack();

/** The outermost transaction of each handle, and of each record that was enlisted. */
const members = shared('orm.members', () => new WeakMap<object, unknown>());

/** A member's open transaction, or the block within it that the caller is in. */
export function scopeOf<Handle extends object>(member?: object | null): Scope<Handle> | undefined {
  const outermost = member ? (members.get(member) as Scope<Handle> | undefined) : undefined;
  if (!outermost?.isOpen) return undefined;
  return framesOf<Scope<Handle>>(outermost.owner).find((each) => each.outermost === outermost) ?? outermost;
}

/** A transaction or a block within one, with the work that waits for the transaction's end. */
export class Scope<Handle extends object> implements OpenTransaction {
  readonly outermost: Scope<Handle>;
  isOpen = true;
  /** The error of a write that no savepoint could undo. The transaction must not commit while it is set. */
  refusal?: unknown;
  /** Blocks share one connection, so row locks do not separate them. They run one at a time. */
  readonly #turn = limiter(1);
  readonly #running = new Set<Promise<unknown>>();
  readonly #endings: Ending[] = [];

  /** With `isFollowed`, an ORM began the transaction and runs its own statements in it at any time. */
  constructor(
    readonly owner: object,
    readonly handle: Handle,
    readonly isFollowed: boolean,
    outermost?: Scope<Handle>,
  ) {
    this.outermost = outermost ?? this;
    this.enlist(handle);
  }

  get hasWork(): boolean {
    return this.#endings.length > 0 || this.#running.size > 0;
  }

  enlist(member: object): void {
    members.set(member, this.outermost);
  }

  during<T>(work: () => T): T {
    return inside(this, work);
  }

  track<T>(work: Promise<T>): Promise<T> {
    this.#running.add(work);
    return work.finally(() => this.#running.delete(work));
  }

  /** Tracks `work`, and lets it roll the transaction back, as Sequelize does when a statement meets a deadlock. */
  hold<T>(work: () => Promise<T>): Promise<T> {
    const frame = { owner: this.outermost, isOpen: true };
    return this.track(inside(frame, work)).finally(() => {
      frame.isOpen = false;
    });
  }

  onRollback(undo: () => void): void {
    this.#endings.push({ undo });
  }

  /** Keeps the transaction from committing, unless the ORM rolls back to an earlier savepoint. */
  forbidCommit(error: unknown): void {
    const { outermost } = this;
    if (outermost.refusal) return;
    outermost.refusal = error;
    this.onRollback(() => {
      outermost.refusal = undefined;
    });
  }

  afterwards(work: Afterwards): void {
    this.#endings.push({ work });
  }

  /** Runs `work` inside this scope, and closes it. */
  async run<T>(work: (handle: Handle) => Promise<T>): Promise<T> {
    try {
      return await this.during(() => work(this.handle));
    } finally {
      await this.#close();
    }
  }

  /** Runs `work` as a block within this scope. It is rolled back by itself only if it has a `savepoint`. */
  nest<T>(work: (handle: Handle) => Promise<T>, savepoint?: Begin<Handle>) {
    let block: Scope<Handle> | undefined;
    const run = (handle: Handle) => {
      block = new Scope(this.owner, handle, this.isFollowed, this.outermost);
      return block.run(work);
    };
    const nested = async () => {
      try {
        return await (savepoint ? savepoint(run) : run(this.handle));
      } catch (error) {
        if (savepoint) block?.fail(rolledBack(error));
        throw error;
      } finally {
        for (const ending of block ? block.#endings : []) this.#endings.push(ending);
      }
    };
    return this.hold(() => this.#turn(nested));
  }

  /** For a savepoint that the ORM has just made. Its rollback undoes everything since. */
  followSavepoint(): End {
    const start = this.#endings.length;
    return (kind, finish) => {
      const end = async () => {
        await finish();
        if (kind === 'rollback') this.fail(ROLLED_BACK, start);
      };
      // A caller inside one of this scope's blocks already holds the turn.
      return scopeOf<Handle>(this.handle) === this ? this.#turn(end) : end();
    };
  }

  readonly end: End = async (kind, finish) => {
    // A rollback from inside `hold` must not wait for itself. The transaction's owner closes the scope later.
    const isFromWithin = kind === 'rollback' && framesOf(this).length > 0;
    if (!isFromWithin) await this.#close();
    try {
      await finish();
    } catch (error) {
      this.fail(kind === 'commit' ? error : rolledBack(error));
      throw error;
    }
    if (kind === 'rollback') this.fail(ROLLED_BACK);
  };

  fail(error: unknown, start = 0): void {
    for (const ending of this.#endings.slice(start).toReversed()) {
      if (!ending.failure) ending.undo?.();
      ending.failure ||= error || ROLLED_BACK;
    }
  }

  /** Throws only for work that was committed, so that it never hides why a transaction failed. */
  readonly settle = (): Promise<void> => {
    const run = async ({ work, failure }: Ending) =>
      failure ? work?.(false, failure).catch(warn) : work?.(true);
    // Another transaction around this one may not see what it committed.
    return outside(this.owner, () => runAll(this.#endings.splice(0).map((ending) => () => run(ending))));
  };

  async #close(): Promise<void> {
    while (this.#running.size) await Promise.allSettled(this.#running);
    this.isOpen = false;
  }
}
