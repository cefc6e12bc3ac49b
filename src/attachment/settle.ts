import { hasCode } from '../errors.js';
import { allFinished } from '../limit.js';
import type { Storage } from '../storage/storage.js';
import { typeOfName } from '../upload/names.js';
import { type Id, type Row, unpackId } from './adapter.js';
import type { Attachment } from './attachment.js';
import type { StoredFile } from './file.js';
import { ON_DEMAND, ownerOf, stemOf } from './keys.js';
import { type Manifest, Stage } from './stage.js';

/**
 * Brings the storage in line with the committed row, whose lock the caller holds. Commit, rollback,
 * a lost race and recovery all end here, and it can be cut short and repeated at any point.
 * Gives the file if the row names this stage.
 */
export async function settleStage(
  stage: Stage,
  manifest: Manifest,
  row: Row | undefined,
): Promise<StoredFile | undefined> {
  const attachment = stage.model.attachment(manifest.attr);
  const files = readableFiles(attachment, stage, row, unpackId(manifest.id));
  const named = files?.find(({ token }) => token === stage.token);
  if (named && (await stage.isWaiting())) await publish(stage, manifest, files ?? [], named);
  else if (files) await sweep(stage, manifest, files, { rowIsGone: !row });
  await stage.drop(manifest.styles);
  return named;
}

/** Publishes the stage that a locked row names, if its owner has not yet. The owner still tidies up. */
export async function publishWaiting(
  attachment: Attachment,
  files: readonly StoredFile[],
  file: StoredFile,
): Promise<void> {
  const stage = file.token && new Stage(attachment.model, attachment.storage, file.token);
  const manifest = stage && (await stage.isWaiting()) && (await stage.readManifest());
  if (manifest) await publish(stage, manifest, files, file);
}

/** The files that lie directly in a record's folder. */
export async function listFolder(storage: Storage, folder: string): Promise<string[]> {
  const keys: string[] = [];
  for await (const { key } of storage.list(folder)) if (!key.includes('/', folder.length)) keys.push(key);
  return keys;
}

/** Undefined for text that cannot be read and has nothing to do with this stage: then no file is touched. */
function readableFiles(attachment: Attachment, stage: Stage, row: Row | undefined, id: Id) {
  try {
    return attachment.filesIn(row, id);
  } catch (error) {
    if (JSON.stringify(row?.[attachment.attr])?.includes(stage.token)) throw error;
    return undefined;
  }
}

async function publish(stage: Stage, manifest: Manifest, files: readonly StoredFile[], file: StoredFile) {
  const attachment = stage.model.attachment(manifest.attr);
  const id = unpackId(manifest.id);
  const { styles = [] } = manifest;
  const move = (style: string | undefined, type: string) =>
    stage.storage.move(stage.key(style), attachment.keyOf(id, file, style), attachment.putOptions(type));
  const alreadyMoved = (error: unknown) => {
    if (!hasCode(error, 'FILE_MISSING')) throw error;
  };

  const fresh = new Set([undefined, ...styles].map((style) => attachment.keyOf(id, file, style)));
  const prefix = `${stage.model.folderOf(id)}${stemOf(attachment.attr, file)}.`;
  const isRemade = (style: string) => attachment.styles.has(style) || style.startsWith(ON_DEMAND);
  const isOutdated = (key: string) =>
    !file.layout &&
    key.startsWith(prefix) &&
    !fresh.has(key) &&
    (!manifest.rewrite || isRemade(key.slice(prefix.length)));

  // Old files go first: on a disk that ignores case, deleting map.JPG afterwards would take map.jpg.
  await sweep(stage, manifest, files, { isOutdated });
  await allFinished(styles.map((style) => move(style, typeOfName(style)).catch(alreadyMoved)));
  await move(undefined, file.type);
}

/** Deletes the attachment's files that the row does not name, and the whole folder once the row is gone. */
async function sweep(
  { model, storage }: Stage,
  manifest: Manifest,
  files: readonly StoredFile[],
  { rowIsGone, isOutdated }: { rowIsGone?: boolean; isOutdated?: (key: string) => boolean },
): Promise<void> {
  const attachment = model.attachment(manifest.attr);
  const id = unpackId(manifest.id);
  const folder = model.folderOf(id);
  const listed = (await listFolder(storage, folder)).filter(
    (key) => rowIsGone || ownerOf(key.slice(folder.length)).attr === attachment.attr,
  );
  const doomed = [...new Set([...listed, ...manifest.outdated])].filter(
    (key) => isOutdated?.(key) || !files.some((file) => attachment.owns(id, file, key)),
  );
  if (doomed.length) await storage.delete(doomed);
}
