import type { StoredFile } from '../attachment/format/index.js';
import { encodeColumn, hasId, identityOf, locationOf } from '../attachment/format/index.js';
import { fileBorrowed, isOwnFile } from '../attachment/model/index.js';
import type { Attacher } from '../attachment/record/index.js';
import { relocateFiles } from '../attachment/save/index.js';
import { SavedFile } from '../attachment/styles/index.js';

/** Changes these files' entries in one write, under the row's lock. Gives the files that the row still has. */
export function rewriteEntries(
  attacher: Attacher,
  files: readonly SavedFile[],
  change: (file: StoredFile) => StoredFile,
): Promise<SavedFile[]> {
  const { attachment, savedId: id } = attacher;
  const locations = new Map(files.map(({ file }) => [identityOf(file), file.location ?? null]));
  const isChosen = (file: StoredFile) => locations.get(identityOf(file)) === (file.location ?? null);
  return attachment.model.lock(id, async (row) => {
    const before = attachment.filesIn(row?.values, id);
    if (!row || !before.some(isChosen)) throw attachment.replaced(id);
    const after = before.map((file) => (isChosen(file) ? change(file) : file));
    const values = { [attachment.attr]: encodeColumn(after, attachment.many) };
    await row.update(values);
    attacher.load(values);
    return SavedFile.all(
      attacher,
      after.filter((file) => locations.has(identityOf(file))),
    );
  });
}

/** Finds the files that a row only borrows, because it was copied in SQL, and gives it files of its own. */
export class Borrowings {
  /** Without an id in its layout, a 0.1 file shows no owner. The first row that has its key counts as that. */
  readonly #owners = new Map<string, { row: string; location: string }>();

  async findIn(files: readonly SavedFile[]): Promise<SavedFile[]> {
    const borrowed: SavedFile[] = [];
    for (const saved of files) {
      const isOwn = await isOwnFile(saved.attachment, saved.id, saved.file);
      if (!isOwn || this.#otherOwner(saved)) borrowed.push(saved);
    }
    return borrowed;
  }

  /** For files of one attachment that `findIn` gave. */
  async separate(files: readonly SavedFile[]): Promise<void> {
    const [first] = files;
    if (!first) return;
    const { attacher, attachment, id } = first;
    // Recording the real owner first keeps the move from deleting that row's files.
    const owners = new Map(files.map((saved) => [identityOf(saved.file), this.#otherOwner(saved)]));
    const marked = [...owners.values()].some(Boolean)
      ? await rewriteEntries(attacher, files, (file) => ({
          ...file,
          location: owners.get(identityOf(file)) ?? file.location,
        }))
      : files;
    for (const { file } of marked)
      if (await isOwnFile(attachment, id, file)) throw fileBorrowed(attachment, id);
    await relocateFiles(attacher, marked);
  }

  #otherOwner(saved: SavedFile): string | undefined {
    const { attachment, file, id } = saved;
    if (!file.layout || file.final || hasId(file.layout)) return undefined;
    const { adapter, Model } = attachment.model;
    const row = `${adapter.tableName?.(Model)} ${id}`;
    const location = file.location ?? locationOf(attachment.modelFolderOf(file), id);
    const owner = this.#owners.get(saved.key()) ?? { row, location };
    this.#owners.set(saved.key(), owner);
    return owner.row === row || owner.location === file.location ? undefined : owner.location;
  }
}
