// All that an ORM's adapter may use. docs/adapters.md says how.
export type { Adapter, Id, LockedRow, ModelClass, Row } from '../attachment/adapter.js';
export type { Change } from '../attachment/change.js';
export {
  recordGone,
  resetFiles,
  setFilesAside,
  stageDestroy,
  stageSave,
  validateFiles,
} from '../attachment/lifecycle.js';
export { ValidationError, type ValidationIssue } from '../attachment/messages.js';
export { invalidOption, StashError } from '../errors.js';
export { filesJson } from '../mixin/json.js';
export type { OrmTyping } from '../mixin/types.js';
export { lockRowAndId, type TableGateway } from './gateway.js';
export { recordClass } from './record.js';
export type { RecordClass, RecordMethods } from './record-types.js';
export { checkStored } from './rows.js';
export { asBound, asKey, inBatches } from './toolkit/keys.js';
export {
  attachmentNames,
  attachmentValue,
  bypassed,
  copiedColumns,
  unsavedAttachments,
} from './toolkit/records.js';
export { type Dialect, foreignTransaction, SqlTransactions } from './toolkit/sql-transactions.js';
export { inTurn, takingTurns } from './toolkit/turns.js';
export { OrmTransaction, TransactionWatch, thenSettle } from './toolkit/watch.js';
export { Transactions } from './transactions.js';
