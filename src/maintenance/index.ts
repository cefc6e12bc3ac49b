export { copyFiles } from './copy.js';
export { type ImportResult, importFiles } from './import.js';
export { moveFiles } from './move.js';
