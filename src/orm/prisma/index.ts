import { checkPeer } from '../../peers.js';

checkPeer('@prisma/client');

export type { RecordClass, RecordMethods } from '../adapter.js';
export { model } from './model.js';
export { transaction } from './transaction.js';
