export { currentHook, finishUpload, savedFile } from './hook.js';
export { checkSize } from './original.js';
export { refreshStyles, remakeStyles, runStyleJob } from './refresh.js';
export { SavedFile } from './saved-file.js';
