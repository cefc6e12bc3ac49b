import { findUpload, recordedFolder } from '../attachment/format/index.js';
import { type Attachment, declarationOf, type StashModel } from '../attachment/model/index.js';
import { type Attacher, attacherOf } from '../attachment/record/index.js';
import type { SavedFile } from '../attachment/styles/index.js';
import { DEFAULT_THUMBNAIL, methods } from '../mixin/methods.js';
import { entryOf } from '../shared.js';
import type { Storage } from '../storage/storage.js';

// Several classes can load the rows of one table, and each has its own folder and styles.

/** The same attachment in the other models that may load the same rows. */
export function relativesOf({ model, attr }: Attachment, models: readonly StashModel[]): Attachment[] {
  const tableOf = ({ adapter, Model }: StashModel) => adapter.tableName?.(Model) ?? rootOf(Model);
  const isRelated = (other: StashModel) =>
    rootOf(other.Model) === rootOf(model.Model) || tableOf(other) === tableOf(model);
  return models
    .filter((other) => other !== model && other.attachments.has(attr) && isRelated(other))
    .map((other) => other.attachment(attr));
}

/** Whether the file is in another given class's folder, so that the work on it is that class's. */
export async function belongsToRelative(
  saved: SavedFile,
  models: readonly StashModel[],
  storage?: Storage,
): Promise<boolean> {
  const { attachment, attacher, id, file } = saved;
  const holds = async (each: Attachment) =>
    file.location
      ? recordedFolder(file) === each.model.folder
      : (await (storage ?? each.storage).stat(each.keyOf(id, file)))?.size === file.size;
  const relatives = relativesOf(attachment, models);
  if (!relatives.length || (await holds(attachment))) return false;

  for (const relative of relatives) {
    if (!(await holds(relative))) continue;
    const theirs = await loadAs(attacher, relative);
    if (theirs?.attachment === relative && findUpload(theirs.readable ?? [], file)) return true;
  }
  return false;
}

/** The styles that an attachment's class is known to make. */
export function knownStyles({ styles, model }: Attachment): string[] {
  const hasDefaultHook = model.Model.prototype.afterStash === methods.afterStash;
  return hasDefaultHook && !styles.size ? [DEFAULT_THUMBNAIL] : [...styles.keys()];
}

/** Tells which of a file's styles another given class needs. */
export function neededByRelatives({ attachment }: SavedFile, models: readonly StashModel[]) {
  const relatives = relativesOf(attachment, models);
  const { folder, Model } = attachment.model;
  // Nothing tells which class stored a file in a shared folder, or what that class's afterStash makes.
  const hasOtherHook = ({ model }: Attachment) =>
    model.folder === folder &&
    ![Model.prototype.afterStash, methods.afterStash].includes(model.Model.prototype.afterStash);
  return (style: string) => relatives.some((each) => hasOtherHook(each) || knownStyles(each).includes(style));
}

const loads = new WeakMap<Attacher, Map<Attachment, Promise<Attacher | undefined>>>();

/** The same row as another class loads it. It is read once for a whole gallery. */
function loadAs(attacher: Attacher, relative: Attachment): Promise<Attacher | undefined> {
  const { model, attr } = relative;
  const byRelative = entryOf(loads, attacher, () => new Map());
  return entryOf(byRelative, relative, async () => {
    const record = await model.adapter.find(model.Model, attacher.savedId);
    return record ? attacherOf(record, attr) : undefined;
  });
}

/** The first ancestor that has attachments. */
function rootOf(Model: object): object {
  const parent = Object.getPrototypeOf(Model);
  return declarationOf(parent) ? rootOf(parent) : Model;
}
