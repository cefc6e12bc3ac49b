export type { Adapter, LockedRow, ModelClass } from './adapter.js';
export { Attachment, type StashModel } from './attachment.js';
export { checkDeclaration } from './check-options.js';
export {
  claimFolder,
  fileBorrowed,
  forgetClaims,
  hasClaimed,
  isClaimed,
  isOwnFile,
  isOwnFolder,
} from './claims.js';
export { databaseHashOf, findModel, referenceTo, tableHashOf, warnIfMinified } from './identity.js';
export {
  describeProblem,
  humanSize,
  type Message,
  type Messages,
  type Params,
  type Problem,
  ValidationError,
  type ValidationIssue,
} from './messages.js';
export { modelOf } from './model.js';
export type {
  AttachmentOptions,
  Declaration,
  ModelOptions,
  Queue,
  StyleContext,
  StyleJob,
} from './options.js';
export {
  checkContent,
  checkCount,
  checkCrop,
  checkCustom,
  checkMeasurements,
  type Measurements,
  neededMeasurements,
  problemFrom,
} from './rules.js';
export {
  declarationOf,
  declareModel,
  publicRootOf,
  setPublicRoot,
  tenantOf,
  tenantSettings,
} from './settings.js';
export { styleName, styleStatus } from './style-status.js';
export {
  builtStyle,
  imageFormat,
  type Plan,
  posterTime,
  type Style,
  webExtension,
} from './styles.js';
export { asTenant, currentTenant, recordTenants, withTenant } from './tenants.js';
