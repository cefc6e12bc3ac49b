export { Attacher, applyEdits, attacherOf, attachersOf } from './attacher.js';
export {
  add,
  checkData,
  clear,
  type Edit,
  type Editable,
  editData,
  FileChanges,
  type FileDataChanges,
  mergeData,
  remove,
  reorder,
} from './edits.js';
export { examine, measureMedia } from './examine.js';
export { Incoming, type Successors } from './incoming.js';
export type { FileEntry, NewFile } from './new-file.js';
export { addMetadata, applySteps, lacksDecoder, type Prepared, prepareStyles, verify } from './prepare.js';
export { renderStyles } from './render.js';
export { Target } from './target.js';
