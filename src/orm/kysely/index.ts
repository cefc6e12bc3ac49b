export type { RecordClass, RecordMethods } from '../record-types.js';
export { databaseStorage } from './database-storage.js';
export { databaseStorageMigration } from './database-storage-migration.js';
export { model } from './model.js';
export { transaction } from './transaction.js';
