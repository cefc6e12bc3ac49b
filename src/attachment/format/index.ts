export { decodeColumn, encodeColumn, fitOriginalName, isRubyColumn, plainUrlIn } from './column.js';
export {
  EDITABLE,
  type FileData,
  type FileInfo,
  type FileItem,
  type FileValue,
  fileInfo,
  fileItem,
  fileValue,
  findByKey,
  findUpload,
  type Identity,
  identityOf,
  isQueued,
  newToken,
  QUEUED,
  randomHex,
  type StoredFile,
  sameUpload,
  TEXTS,
  withoutEmpty,
} from './file.js';
export { type Id, type PackedId, packId, type Row, unpackId } from './id.js';
export {
  checkStyleName,
  decodeSegment,
  encodeSegment,
  extensionOf,
  idSegment,
  isStyleName,
  nameOf,
  newStem,
  ON_DEMAND,
  parseName,
  stemOf,
  stemOfName,
  UNSAVED,
} from './keys.js';
export { checkLayout, expandLayout, fixLayout, hasId, layoutKey, PLACEHOLDER } from './layout.js';
export {
  isLocation,
  lacksId,
  locationOf,
  recordedFolder,
  recordedId,
  splitFolder,
  tenantFolder,
} from './location.js';
