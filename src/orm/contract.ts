import type { Id, Row } from '../attachment/format/index.js';

export type Dialect = 'sqlite' | 'postgres' | 'mysql';

/** Opens a transaction around `work`. A handle is whatever the library runs a transaction's queries on. */
export type Begin<Handle> = <T>(work: (handle: Handle) => Promise<T>) => Promise<T>;

/** Runs the ORM's own commit or rollback, once the work on files inside it has finished. */
export type End = (kind: 'commit' | 'rollback', finish: () => Promise<void>) => Promise<void>;

/**
 * What is particular to one library's connection or pool. With `connect` in place of `begin`, it only provides
 * a connection, and the library runs BEGIN and COMMIT on it.
 */
export type Driver<Handle> = ({ begin: Begin<Handle> } | { connect: Begin<Handle> }) & {
  /** The library's name for PostgreSQL, MySQL, MariaDB or SQLite. */
  dialect: string;
  /** Runs a statement that has no parameters. */
  run(statement: string, on: Handle): Promise<unknown>;
  /**
   * Runs a statement and gives its rows. It has `values`, for `$1`, only on PostgreSQL. Without this method
   * there are no tenants' settings, and a table is known only by its name.
   */
  query?(statement: string, values: string[], on?: Handle): Promise<Row[]>;
  /** Runs `work` in a savepoint, for a client that fails a transaction after any error outside its own savepoints. */
  savepoint?<T>(on: Handle, work: (handle: Handle) => Promise<T>): Promise<T>;
  /** The client is itself a transaction, whose end cannot be seen. */
  isTransaction?: boolean;
  /** A query from outside would land in another request's transaction, so it has to wait. */
  hasOneConnection?: boolean;
  /** For an ORM that runs every request's queries on one handle. Its writes must be made `inTurn`. */
  sharedHandle?: () => Handle | undefined;
};

/** The transactions of one connection or pool. */
export interface Database<Handle> {
  readonly dialect: Dialect;
  /**
   * Opens a transaction that the calls inside `work` join. Inside another it is a savepoint, unless
   * `begin` is given to open one of its own.
   */
  transaction<T>(work: (handle: Handle) => Promise<T>, begin?: Begin<Handle>): Promise<T>;
  /** Await it before the ORM begins a transaction. It reads the settings that connections start with, once. */
  beforeBegin(on?: Handle): Promise<void>;
  /**
   * For a transaction that cannot be joined. While it is open, writes that follow in the caller's async function
   * throw `error`. So do reads, if there is only one connection. Call the result wherever the transaction is
   * used, and the same holds from there.
   */
  refuseFromHere(isOpen: () => boolean, error: () => Error): () => void;
  /**
   * For a transaction that is followed, but has no callback. While it is open, records from outside it cannot be
   * written at once in the rest of the caller's async function. The error ends with `fix`. Call the result
   * wherever the transaction is used, as for `refuseFromHere`.
   */
  beganByHand(isOpen: () => boolean, fix: string): () => void;
  /** Runs a call of the ORM's own, which names its transaction, so that `beganByHand` does not apply in it. */
  explicitly<T>(call: () => Promise<T>): Promise<T>;
  /** Call it once the ORM has begun a transaction on the handle, or a savepoint in the open one. */
  follow(handle: Handle): End;
  /** Settles the files of the handle's ended transactions, once `released` has freed its connection. */
  release(handle: Handle, released: Promise<void>): Promise<void>;
  /** The handle's transaction, while it is open. */
  of(handle: Handle | null | undefined): OpenTransaction | undefined;
  /** Runs `work` with the database to itself. Files are settled after its turn. */
  inTurn<T>(work: () => Promise<T>): Promise<T>;
}

export interface OpenTransaction {
  /** Makes the record's methods that write at once join this transaction. */
  enlist(record: object): void;
  /** The same for every record, within `work`. */
  during<T>(work: () => T): T;
  /** Keeps the transaction from ending under `work`, as it would when `Promise.all` rejects early. */
  track<T>(work: Promise<T>): Promise<T>;
  onRollback(undo: () => void): void;
  /** Runs `work` once the outermost transaction has ended, either way. */
  afterwards(work: (committed: boolean, failure?: unknown) => Promise<void>): void;
}

/** Up to `limit` rows in key order: all of them, or those whose key compares so with `id`. */
export interface Selection {
  operator: '=' | '>=' | '>';
  id?: Id;
  limit: number;
  /** The clause that ends a read under the row's lock. It is empty on SQLite, which is locked already. */
  lock?: '' | 'for update' | 'for no key update';
}

/** One table's queries. Each runs `on` a transaction's handle, or without one on the database itself. */
export interface Table<Handle> {
  db: Database<Handle>;
  /** As it is written in SQL, with any quotes. */
  name: string;
  /** The primary key's name in a row. */
  key: string;
  /** Its column as it is written in SQL, if that has another name. */
  keyColumn?: string;
  /** Its SQL type, or `string` for any that holds text. Without it, the database is left to judge ids. */
  keyType?: string;
  /** Soft-deleted rows, and those that a scope hides, count. */
  select(selection: Selection, on?: Handle): Promise<Row[]>;
  /**
   * With no hooks and no validation. Gives false if the row may not be there. In place of true, it may give
   * the columns that the ORM set by itself, such as a timestamp.
   */
  update(id: Id, values: Row, on?: Handle): Promise<boolean | Row>;
}

export interface RecordTable<Handle> extends Table<Handle> {
  /** Gives the whole row, or on MySQL the id that it generated, if any. */
  insert(values: Row, on?: Handle): Promise<Row | Id | undefined>;
  delete(id: Id, on?: Handle): Promise<unknown>;
  /** Called once by `stash()`, with the attachments' columns. */
  install?(attrs: readonly string[]): void;
}
