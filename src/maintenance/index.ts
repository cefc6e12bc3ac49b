export { type CopyOptions, copyFiles } from './copy.js';
export { type ImportOptions, type ImportResult, importFiles } from './import.js';
