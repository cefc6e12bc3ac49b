import type { Id, StoredFile } from '../format/index.js';
import { findUpload, hasId, recordedFolder, recordedId } from '../format/index.js';
import { type Attachment, currentTenant, isOwnFolder, type StashModel } from '../model/index.js';
import type { AttachedFile } from './stage.js';

// A row that was copied with SQL refers to the same keys as its source.

/** A save reads at most this many rows to look for a copy. */
const MAX_ROWS = 1000;

function filesOf({ adapter, attachments }: StashModel, record: object): AttachedFile[] {
  return [...attachments.values()].flatMap((attachment) =>
    (attachment.readable(adapter.read(record, attachment.attr)) ?? []).map((file) => ({ attachment, file })),
  );
}

/** Whether a borrowed file's keys now hold a later upload of the row that it was stored for. */
export async function isOverwritten(attachment: Attachment, id: Id, file: StoredFile): Promise<boolean> {
  const { model, storage } = attachment;
  const lender = recordedId(file);
  // No other upload gets the keys of a write-once file or a gallery item.
  if (lender === undefined || file.final || file.key) return false;
  const isElsewhere = (!model.options.tenants || currentTenant()) && recordedFolder(file) !== model.folder;
  if (isElsewhere && !(await isOwnFolder(attachment, file))) {
    // The row of another table or tenant cannot be read from here, so only the size tells.
    return (await storage.stat(attachment.keyOf(id, file)))?.size !== file.size;
  }
  if (lender === String(id)) return false;
  const record = await model.adapter.find(model.Model, lender);
  const place = (each: AttachedFile) => each.attachment.keyOf(lender, each.file, 'any.style');
  const own = place({ attachment, file });
  return (record ? filesOf(model, record) : []).some(
    (theirs) => theirs.file.token !== file.token && place(theirs) === own,
  );
}

/** True for a file from release 0.1 whose keys hold no id. Neither they nor the column tell whose it is. */
export const showsNoOwner = ({ location, layout }: StoredFile): boolean =>
  !location && layout !== undefined && !hasId(layout);

/** Those of the files that any row refers to. Undefined if the table cannot be searched. */
export async function findInTable(model: StashModel, files: readonly StoredFile[]) {
  const { adapter, Model } = model;
  // An adapter of your own may be unable to read while it holds a row's lock.
  if (!adapter.tableIdentity) return undefined;
  const found = new Set<StoredFile>();
  let rows = 0;
  for await (const record of adapter.all(Model, {})) {
    if (++rows > MAX_ROWS) return undefined;
    for (const { file } of filesOf(model, record)) {
      const same = findUpload(files, file);
      if (same) found.add(same);
    }
  }
  return found;
}
