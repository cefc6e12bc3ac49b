import { allFinished } from '../../limit.js';
import { putFile } from '../../storage/helpers.js';
import { typeOfName } from '../../upload/names.js';
import type { StoredFile } from '../format/index.js';
import { encodeColumn, sameUpload } from '../format/index.js';
import type { LockedRow } from '../model/index.js';
import type { Attacher } from '../record/index.js';
import type { Rendered } from '../staging/index.js';
import { settleIfWaiting } from '../staging/index.js';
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
  await settleIfWaiting(attachment, row.values, file);

  const keyOf = (style: string) => attachment.keyOf(id, file, style);
  const put = ([style, path]: [string, string]) =>
    putFile(storage, keyOf(style), path, attachment.putOptions(typeOfName(style)));
  await allFinished([...rendered].map(put));
  const stored = prune && (file.layout ? file.styleNames : await neighbours.stylesOf(file));
  const pruned = stored?.filter((style) => !rendered.has(style) && prune?.(style)) ?? [];
  if (pruned.length) await storage.delete(pruned.map(keyOf));

  const updated = { ...file, ...changes };
  if (model.options.versionUrls && (rendered.size || pruned.length))
    updated.revision = (file.revision ?? 0) + 1;
  if (file.layout) {
    const names = new Set([...(file.styleNames ?? []), ...rendered.keys()]);
    updated.styleNames = [...names].filter((style) => !pruned.includes(style));
  }
  if (encodeColumn([updated], false) === encodeColumn([file], false)) {
    attacher.load(row.values);
    return file;
  }
  const files = attachment
    .filesIn(row.values, id)
    .map((each) => (each.key === file.key && sameUpload(each, file) ? updated : each));
  const values = attachment.columnsFor(files);
  await row.update(values);
  attacher.load(values);
  return updated;
}
