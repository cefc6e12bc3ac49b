import { checkPeer } from '../../peers.js';

checkPeer('typeorm');

export { typeormAdapter } from './adapter.js';
