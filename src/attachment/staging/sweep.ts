import { listFolder } from '../../storage/helpers.js';
import type { Storage } from '../../storage/storage.js';
import type { StoredFile } from '../format/index.js';
import { type Id, ownerOf, type Row, unpackId } from '../format/index.js';
import type { Attachment } from '../model/index.js';
import type { Manifest, Stage } from './stage.js';

/**
 * Deletes the attachment's files that the locked row does not name, and the whole folder once the row
 * is gone. `isOutdated` picks out more: keys that the row would own, but which hold an earlier upload.
 */
export async function sweep(
  { model, storage }: Stage,
  manifest: Manifest,
  row: Row | undefined,
  isOutdated: (key: string) => boolean = () => false,
): Promise<void> {
  const attachment = model.attachment(manifest.attr);
  const id = unpackId(manifest.id);
  const files = attachment.filesIn(row, id);
  const folder = model.folderOf(id);
  const isOurs = claimOn(attachment, [...files, ...manifest.removed], row);
  const listed = (await listFolder(storage, folder)).filter((key) => isOurs(key.slice(folder.length)));

  const others = [...model.attachments.values()].filter((each) => each !== attachment);
  const neighbours = others.flatMap((each) => keysNamed(each, id, row));
  const named = keysNamed(attachment, id, row);
  const doomed: string[] = [];
  for (const key of new Set([...listed, ...manifest.outdated])) {
    const isUnnamed = isOutdated(key) || !files.some((file) => attachment.owns(id, file, key));
    if (!isUnnamed || neighbours.includes(key)) continue;
    // A listing tells a name's true case, but a manifest does not.
    if (listed.includes(key) || !(await isAliasOf(named, key, storage))) doomed.push(key);
  }
  if (doomed.length) await storage.delete(doomed);
}

/** Which names in the record's folder are this attachment's to delete. */
function claimOn(
  { model, attr }: Attachment,
  known: readonly Pick<StoredFile, 'name' | 'layout'>[],
  row: Row | undefined,
): (name: string) => boolean {
  // A layout such as `Treasure/2024/:hash…` puts other records' files in record 2024's folder.
  const mayBeShared = [...model.attachments.values()].some(({ options }) => options.layout);
  if (!mayBeShared && !known.some(({ layout }) => layout))
    return (name) => !row || ownerOf(name).attr === attr;

  const stemOf = (name: string) => name.split('.', 1)[0];
  const stems = known.filter(({ layout }) => !layout).map(({ name }) => stemOf(name));
  return (name) => ownerOf(name).attr === attr && stems.includes(stemOf(name));
}

function keysNamed(attachment: Attachment, id: Id, row: Row | undefined): string[] {
  try {
    return attachment.filesIn(row, id).flatMap((file) => attachment.recordedKeys(id, file));
  } catch {
    // Another attachment's unreadable column must not hold this one up.
    return [];
  }
}

/** On a disk that ignores case, `Photo.jpg` is `photo.jpg`. */
async function isAliasOf(named: readonly string[], key: string, storage: Storage): Promise<boolean> {
  const twin = named.find((each) => each.toLowerCase() === key.toLowerCase());
  return twin !== undefined && (await storage.stat(twin))?.etag === (await storage.stat(key))?.etag;
}
