export { checkStorage } from './storage-conformance.js';
