import { checkPeer } from '../../peers.js';

checkPeer('drizzle-orm');

export type { RecordClass, RecordMethods } from '../adapter.js';
export { model } from './model.js';
export { transaction } from './transaction.js';
