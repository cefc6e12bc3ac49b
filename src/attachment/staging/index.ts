export {
  dropHeld,
  expiredUploads,
  findHeld,
  type HeldLabel,
  type HoldOptions,
  heldKey,
  heldUpload,
  holdUpload,
  isIdentifier,
  putLabel,
  reserveUpload,
  sweepUploads,
  uploadExpired,
} from './held.js';
export { type Manifest, toRemoved } from './manifest.js';
export { openStored, statStored } from './read.js';
export { RowFiles } from './row-files.js';
export { FILES_AT_ONCE, settleIfWaiting, settleStages } from './settle.js';
export { type AttachedFile, type Bytes, putBytes, type Rendered, Stage } from './stage.js';
export type { Settling } from './sweep.js';
export { listTrash, moveToTrash, type TrashedFile } from './trash.js';
