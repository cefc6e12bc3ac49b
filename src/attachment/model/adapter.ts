import type { Id, Row } from '../format/index.js';

export type ModelClass<R extends object = object> = abstract new (...args: never[]) => R;

export interface LockedRow {
  /** The row as the database has it now, with at least every attachment's column. */
  values: Row;
  /** Writes columns within the lock's transaction, with no hooks and no validation. */
  update(values: Row): Promise<void>;
}

/** What the library needs from an ORM. Soft-deleted rows and rows that a scope hides count as present. */
export interface Adapter<R extends object = object> {
  /** Called once by `stash()` with the class that it made, to wire up the ORM's hooks. */
  install?(Model: ModelClass<R>, attrs: readonly string[]): void;
  /** The table as it is written in SQL. It keeps two tables from sharing one folder. */
  tableName?(Model: ModelClass<R>): string;
  /** The table with its schema, as the database resolves it. It is used in place of `tableName`. */
  tableIdentity?(Model: ModelClass<R>): Promise<string>;
  /** Whether a table, as `tableIdentity` once named it, still exists. Without it, every table is taken to. */
  hasTable?(Model: ModelClass<R>, identity: string): Promise<boolean>;
  /** Whether that table's row of this id is the model's own row, as it is when one table inherits from the other. */
  sharesRow?(Model: ModelClass<R>, identity: string, id: Id): Promise<boolean>;
  /** Tells this database from others that have the same table, and may share the storage. */
  databaseName?(Model: ModelClass<R>): Promise<string>;
  /** `null` until the row has been inserted. */
  id(record: R): Id | null | undefined;
  /** An attachment's column as last loaded or saved: text, parsed JSON or `null`. */
  read(record: R, column: string): unknown;
  /** Tells the record what a column now holds in the database. It is no change to be saved. */
  write(record: R, column: string, value: unknown): void;
  /** An id from a URL or a folder name comes as a string; one that cannot be an id finds `null`. */
  find(Model: ModelClass<R>, id: Id): Promise<R | null>;
  /** Every record in id order, read in batches, from the id `from` on. */
  all(Model: ModelClass<R>, options: { from?: Id }): AsyncIterable<R>;
  /**
   * Runs `work` in a transaction, alone among all processes that lock this id, row or no row.
   * With `joining`, it must join the transaction that `afterTransaction` would wait for on that record.
   */
  lock<T>(Model: ModelClass<R>, id: Id, work: (row: LockedRow | null) => Promise<T>, joining?: R): Promise<T>;
  /** Runs `work` once the outermost transaction that the record is part of has ended, or now if none is open. */
  afterTransaction?(record: R, work: (committed: boolean, failure?: unknown) => Promise<void>): Promise<void>;
  /** Keeps that transaction from ending under `work`, as it would when a `Promise.all` rejects early. */
  track?<T>(record: R, work: Promise<T>): Promise<T>;
}
