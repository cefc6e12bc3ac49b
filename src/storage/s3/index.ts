import { checkPeer } from '../../peers.js';

checkPeer('@aws-sdk/client-s3');
checkPeer('@aws-sdk/lib-storage');

export { s3 } from './storage.js';
