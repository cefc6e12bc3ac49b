export { currentHook, ensureStyle, finishUpload, savedFile } from './hook.js';
export { refreshStyles, remakeStyles, runStyleJob } from './refresh.js';
export { SavedFile } from './saved-file.js';
