export {
  dropHeld,
  expiredUploads,
  findHeld,
  type HoldOptions,
  heldKey,
  heldUpload,
  holdUpload,
  isIdentifier,
  reserveUpload,
  sweepUploads,
} from './held.js';
export { publishWaiting, settleStage } from './settle.js';
export { type Manifest, type Rendered, Stage, stagingFolder } from './stage.js';
