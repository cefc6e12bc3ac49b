export { s3 } from './storage.js';
