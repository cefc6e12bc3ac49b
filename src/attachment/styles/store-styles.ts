import { allFinished } from '../../limit.js';
import { putFile } from '../../storage/helpers.js';
import { typeOfName } from '../../upload/names.js';
import type { StoredFile } from '../format/index.js';
import { encodeColumn } from '../format/index.js';
import type { LockedRow } from '../model/index.js';
import { fileBorrowed, isOwnFile } from '../model/index.js';
import type { Attacher } from '../record/index.js';
import type { Rendered } from '../staging/index.js';
import { RowFiles, settleIfWaiting } from '../staging/index.js';
import type { Neighbours } from './neighbours.js';

/** What goes with the styles that are published. */
export interface Publication {
  /** Picks stored styles to delete. */
  prune?(style: string): boolean;
  /** To the file's column entry. */
  changes?: Partial<StoredFile>;
}

interface LockedFile {
  attacher: Attacher;
  neighbours: Neighbours;
  /** As the locked row has it. */
  file: StoredFile;
  row: LockedRow;
}

/** Writes styles beside a saved original, each at its own key, and updates the column. Gives its new entry. */
export async function storeStyles(
  { attacher, neighbours, file, row }: LockedFile,
  rendered: Rendered,
  { prune, changes }: Publication,
): Promise<StoredFile> {
  const { attachment, savedId: id } = attacher;
  const { storage, model } = attachment;
  if (rendered.size || prune) {
    if (!(await isOwnFile(attachment, id, file))) throw fileBorrowed(attachment, id);
    await settleIfWaiting(() => new RowFiles(model, id, row.values), { attachment, file });
  }

  const keyOf = (style: string) => attachment.keyOf(id, file, style);
  const put = ([style, path]: [string, string]) =>
    putFile(storage, keyOf(style), path, attachment.putOptions(typeOfName(style), file));
  await allFinished([...rendered].map(put));
  const stored = prune && (file.layout ? file.styleNames : await neighbours.stylesOf(file));
  const pruned = stored?.filter((style) => !rendered.has(style) && prune?.(style)) ?? [];
  if (pruned.length) await storage.delete(pruned.map(keyOf));

  const updated = { ...file, ...changes };
  // A write-once file is cached for ever, so a style that is made again needs a new URL too.
  const isRemade =
    file.final && file.styleNames?.some((style) => rendered.has(style) || pruned.includes(style));
  const isVersioned = model.options.versionUrls && (rendered.size || pruned.length);
  if (isRemade || isVersioned) updated.revision = (file.revision ?? 0) + 1;
  if (file.layout) {
    const names = new Set([...(file.styleNames ?? []), ...(changes?.styleNames ?? []), ...rendered.keys()]);
    updated.styleNames = [...names].filter((style) => !pruned.includes(style));
  }
  if (encodeColumn([updated], false) === encodeColumn([file], false)) {
    attacher.load(row.values);
    return file;
  }
  const values = attachment.columnsWith(attachment.filesIn(row.values, id), file, updated);
  await row.update(values);
  attacher.load(values);
  return updated;
}
