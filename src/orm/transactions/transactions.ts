import { inspect } from 'node:util';
import { rolledBack } from '../../attachment/save/index.js';
import { limiter, runAll } from '../../limit.js';
import { shared } from '../../shared.js';
import type { Begin, Database, Dialect, Driver, End } from '../contract.js';
import {
  type Callback,
  framesOf,
  insideUntilDone,
  outside,
  postponed,
  postponing,
  thenRun,
} from './context.js';
import {
  beginBeside,
  type Foreign,
  ForeignTransactions,
  foreignTransaction,
  MAX_WAIT,
  queuedBehind,
} from './foreign.js';
import { Scope, scopeOf } from './scope.js';
import { Settings } from './settings.js';
import { Statements } from './statements.js';

type Work<Handle, T> = (handle: Handle) => Promise<T>;

const LOCK_TIMEOUT = /code: '55P03'/;
/** Owns the frames of the ORM's own calls, which name their transaction. */
const EXPLICIT = shared('orm.explicit', () => ({}));

/** Knows which transaction a call is part of, whether the library or an ORM began it. */
export class Transactions<Handle extends object> implements Database<Handle> {
  readonly settings: Settings<Handle>;
  readonly foreign = new ForeignTransactions();
  readonly #statements: Statements<Handle>;
  readonly #turn = limiter(1);
  /** The last transaction that was begun in a turn. On a shared handle, any other is everyone's. */
  #ofTurn?: Scope<Handle>;
  /**
   * Sequelize's and TypeORM's transactions with no callback. A save can name one, but `addFiles` and the other
   * methods that write at once cannot, so they join it only if it loaded or saved their record.
   */
  readonly #byHand = new ForeignTransactions();
  /** Settling takes a connection, so it waits until the handle has given up its own. */
  readonly #unsettled = new WeakMap<Handle, Callback[]>();

  constructor(
    readonly driver: Driver<Handle>,
    readonly dialect: Dialect,
  ) {
    this.settings = new Settings(driver);
    this.#statements = new Statements(driver, dialect);
  }

  of(handle: Handle | null | undefined): Scope<Handle> | undefined {
    return scopeOf(handle);
  }

  /** The transaction that loaded or wrote the record, or else the caller's. */
  current(record?: object): Scope<Handle> | undefined {
    const { sharedHandle } = this.driver;
    if (!sharedHandle) return scopeOf(record) ?? framesOf<Scope<Handle>>(this)[0];
    const scope = this.of(sharedHandle());
    return scope?.outermost === this.#ofTurn && !postponed(this.#turn) ? undefined : scope;
  }

  /** The transaction that a write joins unasked. An ORM's users pass theirs to the writes that belong in it. */
  ambient(): Scope<Handle> | undefined {
    const scope = this.current();
    return scope?.isFollowed && !this.driver.sharedHandle ? undefined : scope;
  }

  transaction<T>(work: Work<Handle, T>, begin?: Begin<Handle>): Promise<T> {
    const checked = async (handle: Handle) => {
      const result = await work(handle);
      const scope = this.of(handle);
      // The ORM's own transaction stays as it is, unless a model has joined it.
      if (scope && (!begin || scope.hasWork)) await this.#statements.checkAlive(scope);
      return result;
    };
    if (!begin) return this.within(this.ambient(), checked);
    if (!this.#takesTurns) return outside(this.foreign, () => this.#begin(checked, begin));
    const outer = this.current()?.outermost;
    return outer
      ? queuedBehind(outer, begin, (queued) => this.#begin(checked, queued))
      : this.#begin(checked, begin);
  }

  async beforeBegin(on?: Handle): Promise<void> {
    if (this.dialect === 'postgres') await this.settings.readDefaults(on);
  }

  refuseFromHere(isOpen: () => boolean, error: () => Error): () => void {
    return this.foreign.add(isOpen, error);
  }

  beganByHand(isOpen: () => boolean, fix: string): () => void {
    if (framesOf(EXPLICIT).length) return () => {};
    const what = 'an open transaction that did not load or save their record';
    return this.#byHand.add(isOpen, () => foreignTransaction(what, fix));
  }

  explicitly<T>(call: () => Promise<T>): Promise<T> {
    return insideUntilDone({ owner: EXPLICIT, isOpen: true }, call);
  }

  /** For a method that writes at once, on a record that is in no transaction. */
  refuseBesideManual(): void {
    if (!framesOf(EXPLICIT).length) this.#byHand.check();
  }

  /** Call it synchronously at a write that is in no transaction. */
  noteWrite<T>(write: Promise<T>): Promise<T> {
    this.foreign.noteWrite(write);
    if (!framesOf(EXPLICIT).length) this.#byHand.noteWrite(write);
    return write;
  }

  /** A new transaction or a savepoint, except in an ORM's: there it could take other statements with it. */
  within<T>(scope: Scope<Handle> | undefined, work: Work<Handle, T>): Promise<T> {
    if (!scope) return this.#begin(work);
    if (scope.isFollowed) return scope.nest(work);
    return scope.nest(work, (run) => this.#statements.savepoint(scope, run));
  }

  /** Like `within`, for a write. It must not wait for ever for a connection or a row that its own caller holds. */
  writing<T>(scope: Scope<Handle> | undefined, work: Work<Handle, T>): Promise<T> {
    const holder = this.foreign.open ?? this.#byHand.open;
    if (scope || !holder || this.#takesTurns) return this.within(scope, work);
    const limited = async (on: Handle) => {
      // MySQL has a limit of its own.
      if (this.dialect === 'postgres') await this.driver.run(`set local lock_timeout = ${MAX_WAIT}`, on);
      return work(on).catch((error) => {
        throw LOCK_TIMEOUT.test(inspect(error)) ? holder.error() : error;
      });
    };
    return this.#begin(limited, undefined, holder);
  }

  /** For queries that need no transaction, and have none. */
  alone<T>(work: () => Promise<T>): Promise<T> {
    return this.driver.hasOneConnection ? this.#awaitTurn(work) : work();
  }

  follow(handle: Handle): End {
    const open = this.of(handle);
    if (open) return open.followSavepoint();
    const scope = new Scope(this, handle, true);
    if (postponed(this.#turn)) this.#ofTurn = scope;
    const unsettled = this.#unsettled.get(handle) ?? [];
    this.#unsettled.set(handle, unsettled);
    return (kind, finish) => {
      if (!scope.isOpen) return finish();
      const checked = kind === 'commit' ? () => this.#statements.commit(scope, finish) : finish;
      const settle = () => outside(this.foreign, scope.settle);
      return scope.end(kind, checked).finally(() => (postponed(this.#turn) ?? unsettled).push(settle));
    };
  }

  release(handle: Handle, released: Promise<void>): Promise<void> {
    // Other requests release a shared handle too, while its transaction goes on.
    const settle = async () => this.of(handle) ?? runAll(this.#unsettled.get(handle)?.splice(0) ?? []);
    return thenRun(released, [settle]);
  }

  inTurn<T>(work: () => Promise<T>): Promise<T> {
    return postponed(this.#turn) ? (this.current()?.track(work()) ?? work()) : this.#awaitTurn(work);
  }

  /** Waiting for SQLite's lock would tie up the threads that file access needs. */
  get #takesTurns(): boolean {
    return this.dialect === 'sqlite' || !!this.driver.hasOneConnection;
  }

  async #awaitTurn<T>(work: () => Promise<T>): Promise<T> {
    if (this.driver.sharedHandle && postponed(this.#turn)) return this.inTurn(work);
    const held = this.driver.hasOneConnection && this.foreign.waitForConnection();
    if (held) await held;
    return postponing(this.#turn, () => this.#turn(work));
  }

  async #begin<T>(
    work: Work<Handle, T>,
    begin: Begin<Handle> = (body) => this.#statements.begin(body),
    beside?: Foreign,
  ): Promise<T> {
    if (this.driver.isTransaction) {
      const fix = 'Give model() the database itself, and call the model inside the transaction.';
      throw foreignTransaction('the transaction that model() was given, since its end cannot be seen', fix);
    }
    this.foreign.check();
    let scope: Scope<Handle> | undefined;
    let reachedCommit = false;
    const body = async (handle: Handle) => {
      const followed = this.of(handle);
      if (followed) return followed.nest(work);
      scope = new Scope(this, handle, false);
      const result = await scope.run(work);
      reachedCommit = true;
      return result;
    };
    const open: Begin<Handle> = (run) => this.beforeBegin().then(() => begin(run));
    const start = () => (beside ? beginBeside(beside, open) : open)(body);
    const outcome = (this.#takesTurns ? this.#awaitTurn(start) : start()).catch((error) => {
      scope?.fail(reachedCommit ? error : rolledBack(error));
      throw error;
    });
    return thenRun(outcome, [async () => scope?.settle()]);
  }
}
