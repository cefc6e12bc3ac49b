import { invalidOption, StashError } from '../../errors.js';
import { type FileItem, fileItem, findByKey, type StoredFile, sameUpload } from '../format/index.js';
import type { Target } from '../record/index.js';
import {
  type Attacher,
  add,
  applyEdits,
  attacherOf,
  clear,
  editData,
  type FileDataChanges,
  remove,
  reorder,
} from '../record/index.js';
import { amend } from './entry-points.js';

export async function addFiles(
  record: object,
  attr: string,
  uploads: Iterable<unknown>,
): Promise<FileItem[]> {
  const attacher = galleryOf(record, attr);
  const isList =
    typeof uploads === 'object' && Symbol.iterator in Object(uploads) && !ArrayBuffer.isView(uploads);
  if (!isList) throw invalidOption('addFiles', 'given a list of uploads', uploads);
  const edits = [...uploads].flatMap((upload) => add(attacher.attachment, upload));
  const keys = new Set(applyEdits(edits, () => []).map(({ key }) => key));
  await amend(attacher, edits);
  return attacher.entries.filter(({ key }) => keys.has(key)).map(fileItem);
}

/** Removing an item that is gone already is no error. */
export async function removeFile(target: Target, key = target.key): Promise<void> {
  const { attacher } = target;
  if (!attacher.attachment.many) return amend(attacher, [clear()]);
  if (typeof key !== 'string')
    throw invalidOption('removeFile', "given an item, or a gallery's name and a key", key);
  return amend(attacher, [remove([key])]);
}

export async function reorderFiles(record: object, attr: string, order: readonly (FileItem | string)[]) {
  const attacher = galleryOf(record, attr);
  if (!Array.isArray(order)) throw invalidOption('reorderFiles', 'given a list of items or keys', order);
  await amend(attacher, [reorder(order.map((each) => (typeof each === 'string' ? each : each.key)))]);
}

export async function editFile(target: Target, data: FileDataChanges): Promise<void> {
  await editSeen(target.attacher, { [target.required.key ?? '']: data });
}

export async function editFiles(
  record: object,
  attr: string,
  data: Readonly<Record<string, FileDataChanges>>,
) {
  const attacher = galleryOf(record, attr);
  const { entries } = attacher;
  const unknown = Object.keys(data).find((key) => !findByKey(entries, key));
  if (unknown !== undefined) {
    throw new StashError('NO_FILE', `${attacher.attachment.label(attacher.id)} has no item ${unknown}.`);
  }
  await editSeen(attacher, data);
}

/** Refuses to edit bytes that the record never saw. A gallery item that was only reworked keeps its text. */
function editSeen(attacher: Attacher, data: Readonly<Record<string, FileDataChanges>>): Promise<void> {
  const { attachment, id } = attacher;
  const edit = editData(data);
  const seen = attacher.entries.filter(({ key = '', incoming }) => {
    const changes = data[key];
    return changes && !incoming && (!attachment.many || changes.crop || changes.focus);
  });
  const problems = (stored: readonly StoredFile[]) => {
    const byKey = new Map(stored.map((file) => [file.key, file]));
    for (const file of seen) {
      const current = byKey.get(file.key);
      if (current ? !sameUpload(current, file) : !attachment.many) throw attachment.replaced(id);
    }
    return [];
  };
  return amend(attacher, [id === undefined ? edit : { ...edit, problems }]);
}

function galleryOf(record: object, attr: string): Attacher {
  const attacher = attacherOf(record, attr);
  const { model, many } = attacher.attachment;
  if (many) return attacher;
  throw new StashError(
    'NOT_A_GALLERY',
    `${model.name}'s ${attr} holds one file. Use attach, or declare many: true.`,
  );
}
