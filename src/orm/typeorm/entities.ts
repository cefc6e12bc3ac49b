import type { DataSource } from 'typeorm';
import { attachmentNames, type Id, type Row } from '../adapter.js';
import { setOrigins } from './copies.js';

/** The attachments' columns of each entity that has a row, as last loaded or saved. */
export const loaded = new WeakMap<object, Row>();
/** The data source that last loaded or saved each entity. */
export const loadedFrom = new WeakMap<object, DataSource>();
/** The attachments' columns that the running statement must write for an entity. */
export const outgoing = new WeakMap<object, Row>();

export const isRecord = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && attachmentNames(value.constructor ?? Object).length > 0;

/** Notes what some columns of the row with this id hold. */
export function setLoaded(record: object, columns: Row, id: Id | undefined): void {
  loaded.set(record, { ...loaded.get(record), ...columns });
  setOrigins(record, columns, id);
}
