import type { Id, Row, StoredFile } from '../format/index.js';
import {
  checkLayout,
  encodeColumn,
  extensionOf,
  filesInAnyColumn,
  fitOriginalName,
  fixLayout,
  hasId,
  lacksId,
  locationOf,
  newStem,
  newToken,
  recordedFolder,
  stemOfName,
} from '../format/index.js';
import type { LockedRow, StashModel } from '../model/index.js';
import type { Attacher, FileEntry } from '../record/index.js';
import { RowFiles } from '../staging/index.js';

/** Where a new file goes, but for its row's id. */
export type Place = Pick<StoredFile, 'name' | 'layout' | 'final'>;

/** A write-once file whose keys need a new row's id is put inside the transaction, so a large one is staged. */
const MAX_SIZE_IN_TRANSACTION = 16_000_000;

/** Whether a stored file has the folder and the name that a new upload of this row would get. */
export function hasCurrentName({ attachment, id }: Attacher, file: StoredFile): boolean {
  const isInFolder = id !== undefined && attachment.folderOf(id, file) === attachment.model.folderOf(id);
  return isInFolder && stemOfName(file.name) === newStem(attachment.attr, file.key);
}

/** Whether a rewrite lands on the keys of the file that it was made from. */
export const keepsPlace = (attacher: Attacher, source: StoredFile): boolean =>
  !source.final && hasCurrentName(attacher, source);

export function placeFor(attacher: Attacher, entry: FileEntry, stem?: string): Place {
  const { attachment, record, id } = attacher;
  const { options, model, attr } = attachment;
  const source = entry.incoming?.rewrites;
  if (source && !stem && keepsPlace(attacher, source)) return { name: entry.name, layout: source.layout };

  const name = [stem ?? newStem(attr, entry.key), extensionOf(entry.name)].filter(Boolean).join('.');
  if (!options.layout) return { name };
  const given = typeof options.layout === 'string' ? options.layout : options.layout(record);
  const template = checkLayout(given, `attachments.${attr}.layout`);
  const layout = fixLayout(template, model.folder, attr, { ...entry, name, token: newToken() });
  const holdsTransaction = id === undefined && hasId(layout) && entry.size > MAX_SIZE_IN_TRANSACTION;
  return { name, layout, final: template.includes(':hash') && !holdsTransaction ? true : undefined };
}

/** A renamed attachment keeps its files' old names, and a later attachment of that name must keep clear of them. */
export function isPlaceTaken({ attachment, id }: Attacher, file: StoredFile, row: Row | undefined): boolean {
  if (!row || id === undefined || file.key) return false;
  const style = 'any.style';
  const pathsOf = (each: StoredFile) => [
    attachment.keyOf(id, each, style),
    attachment.routeOf(id, each, style),
  ];
  const own = pathsOf(file).map((path) => path.toLowerCase());
  // A file with no token is believed only in a declared column. With one, `pathsOf` goes by its own name.
  const declared = [...attachment.model.attachments.values()]
    .flatMap((other) => (other === attachment ? [] : (other.readable(row[other.attr]) ?? [])))
    .map((other) => ({ token: 'any', ...other }));
  const others = [...declared, ...undeclaredFiles(attachment.model, row)];
  const taken = others.flatMap((other) => (other.key ? [] : pathsOf(other)));
  return taken.some((path) => own.includes(path.toLowerCase()));
}

/** The files in the columns that are no attachments of this class. A subclass may declare them. */
export function undeclaredFiles({ attachments }: StashModel, row: Row): StoredFile[] {
  return Object.entries(row).flatMap(([column, value]) =>
    attachments.has(column) ? [] : filesInAnyColumn(value).filter(({ token }) => token),
  );
}

/** A file as its column will have it, in the place that was chosen for it. */
export function locatedAt(file: StoredFile, modelFolder: string, id: Id | undefined): StoredFile {
  const located = { ...file, location: locationOf(modelFolder, id) };
  return { ...located, originalName: fitOriginalName(located) };
}

/** Adds a new row's id to its files' locations. Gives the same list if none lacks it. */
export function withId(files: readonly StoredFile[], id: Id): readonly StoredFile[] {
  if (!files.some(lacksId)) return files;
  return files.map((file) => (lacksId(file) ? locatedAt(file, recordedFolder(file) ?? '', id) : file));
}

/** The locked row's files. For an adapter that could not do so before the commit, it records the id first. */
export async function lockedFiles(model: StashModel, id: Id, row: LockedRow | null): Promise<RowFiles> {
  const changes: Row = {};
  for (const attachment of model.attachments.values()) {
    const files = attachment.readable(row?.values[attachment.attr]) ?? [];
    if (files.some(lacksId)) changes[attachment.attr] = encodeColumn(withId(files, id), attachment.many);
  }
  if (Object.keys(changes).length) await row?.update(changes);
  return new RowFiles(model, id, row ? { ...row.values, ...changes } : undefined);
}
