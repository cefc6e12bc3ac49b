export { runnerFor } from './builder.js';
export { type Change, rolledBack } from './change.js';
export { copyFilesFrom } from './copy.js';
export { Draft } from './draft.js';
export {
  checkStored,
  recordGone,
  relocateFiles,
  resetFiles,
  setFilesAside,
  stageDestroy,
  stageSave,
  validateFiles,
  writeEdits,
} from './entry-points.js';
export { addFiles, editFile, editFiles, removeFile, reorderFiles } from './gallery.js';
export { hasCurrentName, locatedAt, undeclaredFiles } from './placement.js';
export { type Leftover, leftovers, recoverStage } from './recover.js';
