export { decodeColumn, encodeColumn, fitOriginalName, isRubyColumn } from './column.js';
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
  nameOf,
  ON_DEMAND,
  ownerOf,
  stemOf,
  UNSAVED,
} from './keys.js';
export { checkLayout, fixLayout, layoutKey, PLACEHOLDER } from './layout.js';
