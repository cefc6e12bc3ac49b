// All that an ORM's adapter may use. docs/reference/adapters.md says how.

export type { Id, Row } from '../attachment/format/index.js';
export type { Adapter, LockedRow, ModelClass } from '../attachment/model/index.js';
export { currentTenant, tenantSettings } from '../attachment/model/index.js';
export type { Change } from '../attachment/save/index.js';
export { stageDestroy, stageSave } from '../attachment/save/index.js';
export { invalidOption } from '../errors.js';
export type { OrmTyping } from '../mixin/types.js';
export type { Database, Driver, RecordTable, Selection, Table } from './contract.js';
export { attachmentNames, bypassed, copiedColumns, filesOf, hasFiles, notCopied } from './files.js';
export { requireMembers } from './members.js';
export { recordClass } from './record/record.js';
export type { RecordClass, RecordMethods } from './record/types.js';
export { type SqlAdapter, sqlAdapter } from './sql-adapter.js';
export { database } from './transactions/database.js';
export { foreignTransaction } from './transactions/foreign.js';
