import type { Id, Row } from '../attachment/adapter.js';
import type { Transactions } from './transactions.js';

/** The few queries that the record class makes. Each runs on `on`: the database, or its open transaction. */
export interface TableGateway<Handle extends object> {
  db: Handle;
  transactions: Transactions<Handle>;
  /** The primary key's column. */
  key: string;
  find(on: Handle, id: Id): Promise<Row | undefined>;
  /** Up to `limit` rows in key order, from or after an id. */
  page(on: Handle, options: { from?: Id; after?: Id; limit: number }): Promise<Row[]>;
  /** Gives the whole row, with its key and defaults. */
  insert(on: Handle, values: Row): Promise<Row>;
  /** False when there is no such row. */
  update(on: Handle, id: Id, values: Row): Promise<boolean>;
  delete(on: Handle, id: Id): Promise<void>;
  /** Reads the row, and keeps other writers from it until the transaction ends. */
  lockRow(on: Handle, id: Id): Promise<Row | undefined>;
  /** Locks the id itself, on a database where `lockRow` holds nothing when there is no row. */
  lockId?(on: Handle, id: Id): Promise<void>;
}

/**
 * Without the lock on the id, one process could clear out a deleted record's folder while another
 * fills it for a new record of the same id. The row comes first, as it does for every writer.
 */
export async function lockRowAndId<T>(locks: {
  lockRow(): Promise<T | null | undefined>;
  lockId?: () => Promise<unknown>;
  find(): Promise<T | null | undefined>;
}): Promise<T | undefined> {
  const row = await locks.lockRow();
  if (!locks.lockId) return row ?? undefined;
  await locks.lockId();
  return row ?? (await locks.find()) ?? undefined;
}
