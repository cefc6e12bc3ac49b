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
export { openStored, statStored } from './read.js';
export { settleIfWaiting, settleStage } from './settle.js';
export { type Manifest, type Rendered, Stage, stagingFolder } from './stage.js';
