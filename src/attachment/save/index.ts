export { type Change, rolledBack } from './change.js';
export { Draft } from './draft.js';
export { addFiles, editFile, editFiles, removeFile, reorderFiles } from './gallery.js';
export {
  recordGone,
  resetFiles,
  setFilesAside,
  stageDestroy,
  stageSave,
  validateFiles,
  writeEdits,
} from './lifecycle.js';
export { type Leftover, leftovers, recoverStage } from './recover.js';
export { ensureStyle, runnerFor, streamStyle } from './runner.js';
