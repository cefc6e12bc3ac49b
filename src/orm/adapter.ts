export type { Adapter, Id, LockedRow, ModelClass, Row } from '../attachment/adapter.js';
export type { Change } from '../attachment/change.js';
export {
  resetFiles,
  setFilesAside,
  stageDestroy,
  stageSave,
  validateFiles,
} from '../attachment/lifecycle.js';
export { lockRowAndId, type TableGateway } from './gateway.js';
export { recordClass } from './record.js';
export { type TransactionDriver, Transactions } from './transactions.js';
