// All that an ORM's adapter may use. docs/adapters.md says how.
export type { Adapter, Id, LockedRow, ModelClass, Row } from '../attachment/adapter.js';
export type { Change } from '../attachment/change.js';
export { stageDestroy, stageSave } from '../attachment/lifecycle.js';
export { invalidOption } from '../errors.js';
export type { OrmTyping } from '../mixin/types.js';
export type { Database, Driver, RecordTable, Selection, Table } from './contract.js';
export { database } from './database.js';
export { attachmentNames, bypassed, copiedColumns, filesOf } from './files.js';
export { recordClass } from './record.js';
export type { RecordClass, RecordMethods } from './record-types.js';
export { type SqlAdapter, sqlAdapter } from './sql-adapter.js';
