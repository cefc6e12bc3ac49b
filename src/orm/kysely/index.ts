import { checkPeer } from '../../peers.js';

checkPeer('kysely');

export type { RecordClass, RecordMethods } from '../record/types.js';
export { model } from './model.js';
export { databaseStorageMigration } from './storage/migration.js';
export { databaseStorage } from './storage/storage.js';
export { transaction } from './transaction.js';
