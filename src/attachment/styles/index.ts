export { announceUpload, currentHook, withOriginal } from './hook.js';
export { fileReplaced, openStored, statStored } from './read.js';
export { isStale, presentStyles, refreshStyles, remakeStyles, runStyleJob } from './refresh.js';
export { publish, renderLater, restyle } from './restyle.js';
