import { hasCode } from '../../errors.js';
import { allFinished } from '../../limit.js';
import { typeOfName } from '../../upload/names.js';
import {
  type Id,
  isQueued,
  ON_DEMAND,
  type Row,
  type StoredFile,
  stemOf,
  unpackId,
} from '../format/index.js';
import type { Attachment } from '../model/index.js';
import { type Manifest, Stage } from './stage.js';
import { sweep } from './sweep.js';

/**
 * Brings the storage in line with the committed row, whose lock the caller holds. Commit, rollback,
 * a lost race and recovery all end here, and it can be cut short and repeated at any point.
 * Gives the file if the row names this stage, for the caller to pass to `announceUpload`.
 */
export async function settleStage(
  stage: Stage,
  manifest: Manifest,
  row: Row | undefined,
): Promise<StoredFile | undefined> {
  const attachment = stage.model.attachment(manifest.attr);
  const files = readableFiles(attachment, stage, row, unpackId(manifest.id));
  const named = files?.find(({ token }) => token === stage.token);
  if (row && files) await clearReplacedStages(attachment, manifest, files);
  if (named && (await stage.isWaiting())) await moveIntoPlace(stage, manifest, row, named);
  else if (files) await sweep(stage, manifest, row);
  // Until the job is queued, only the manifest would tell recovery that one is due.
  if (!named || !isQueued(named)) await stage.drop(manifest.styles);
  return named;
}

/** Publishes the stage that a locked row names, if its owner has not yet. The owner still tidies up. */
export async function settleIfWaiting(attachment: Attachment, row: Row, file: StoredFile): Promise<void> {
  const stage = Stage.of(attachment, file);
  const manifest = (await stage?.isWaiting()) && (await stage?.readManifest());
  if (!stage || !manifest) return;
  await clearReplacedStages(attachment, manifest, attachment.filesIn(row, unpackId(manifest.id)));
  await moveIntoPlace(stage, manifest, row, file);
}

/** Deletes the replaced uploads' staged files, so that a delayed move cannot overwrite this one. */
async function clearReplacedStages(
  attachment: Attachment,
  { removed }: Manifest,
  files: readonly StoredFile[],
) {
  const overtaken = removed.filter((old) => !files.some(({ token }) => token === old.token));
  await allFinished(overtaken.map(async (old) => Stage.of(attachment, old)?.empty()));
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

async function moveIntoPlace(stage: Stage, manifest: Manifest, row: Row | undefined, file: StoredFile) {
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
  await sweep(stage, manifest, row, isOutdated);
  await allFinished(styles.map((style) => move(style, typeOfName(style)).catch(alreadyMoved)));
  await move(undefined, file.type);
}
