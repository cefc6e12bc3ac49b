import { checkPeer } from '../../peers.js';

checkPeer('sequelize');

export { sequelizeAdapter } from './adapter.js';
