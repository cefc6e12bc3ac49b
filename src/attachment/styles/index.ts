export { currentHook, finishUpload, savedFile } from './hook.js';
export { modelOfJob, runStyleJob } from './job.js';
export { checkSize } from './original.js';
export { refreshStyles, remakeStyles } from './refresh.js';
export { SavedFile } from './saved-file.js';
