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
export { complete, examine, measure, verify } from './examine.js';
export { type Entry, Incoming, type NewFile, type Successors } from './incoming.js';
export { renderStyles } from './render.js';
export { Target } from './target.js';
