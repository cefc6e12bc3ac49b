import { hasCode, StashError } from '../../errors.js';
import { allFinished, limiter, runAll } from '../../limit.js';
import { entryOf } from '../../shared.js';
import type { Storage } from '../../storage/storage.js';
import { typeOfName } from '../../upload/names.js';
import type { Id } from '../format/index.js';
import { isQueued, locationOf, recordedFolder } from '../format/index.js';
import { forgetClaims } from '../model/index.js';
import type { RowFiles } from './row-files.js';
import type { AttachedFile } from './stage.js';
import { pendingRemovals, Stage } from './stage.js';
import type { Arrival, Settling } from './sweep.js';
import { sweep } from './sweep.js';
import { moveToTrash } from './trash.js';

/** Files that one save moves at a time. */
export const FILES_AT_ONCE = 8;

export interface SettleOptions {
  /** Whether these saves may have been committed. If not, a stage that the row lacks needs no explanation. */
  mayBeCommitted: boolean;
  /** Called for each stage whose file the row refers to, once that is in place. */
  onPlaced(settling: Settling, placed: AttachedFile): void;
}

/**
 * Makes the storage match the committed row, whose lock the caller holds. Commit, rollback, a lost race and
 * recovery all end here, and it can be cut short and repeated at any point.
 */
export async function settleStages(
  row: RowFiles,
  saves: readonly Settling[],
  options: SettleOptions,
): Promise<void> {
  if (!options.mayBeCommitted) forgetClaims(row.model);
  const byStorage = new Map<Storage, Settling[]>();
  for (const save of saves) entryOf(byStorage, save.stage.storage, () => []).push(save);
  await runAll(
    [...byStorage].map(
      ([storage, group]) =>
        () =>
          settleIn(storage, row, group, options),
    ),
  );
}

async function settleIn(storage: Storage, row: RowFiles, saves: readonly Settling[], options: SettleOptions) {
  const turn = limiter(FILES_AT_ONCE);
  const readable = saves.filter((save) => isReadable(row, save));
  await allFinished(readable.flatMap((save) => clearReplacedStages(row, save).map(turn)));

  const arrivalOf = async (save: Settling): Promise<Arrival | undefined> => {
    const named = row.withToken(save.stage.token);
    return named && !named.file.final && (await save.stage.isWaiting()) ? { ...save, ...named } : undefined;
  };
  const arrivals = await allFinished(saves.map((save) => turn(() => arrivalOf(save))));
  await sweep(
    row,
    storage,
    readable,
    arrivals.filter((each) => each !== undefined),
    (later) => settleIfWaiting(row, later),
  );

  const finish = async (save: Settling, arrival: Arrival | undefined) => {
    const { stage, manifest } = save;
    const named = row.withToken(stage.token);
    if (!named) return discard(row, save, options.mayBeCommitted);
    if (arrival) await moveIntoPlace(row.id, arrival);
    // Until the job is queued, only the manifest would tell recovery that one is due.
    if (!isQueued(named.file) || manifest.final || manifest.styles?.length)
      await stage.drop(manifest, isQueued(named.file));
    options.onPlaced(save, named);
  };
  await allFinished(saves.map((save, index) => turn(() => finish(save, arrivals[index]))));
}

/** Moves a file of the locked row into place, if the save that staged it has not yet. That save still tidies up. */
export async function settleIfWaiting(
  row: RowFiles | (() => RowFiles),
  attached: AttachedFile,
): Promise<void> {
  const stage = attached.file.final ? undefined : Stage.of(attached.attachment, attached.file);
  if (!stage) return;
  const { isWaiting, styles } = await stage.contents();
  const manifest = isWaiting && (await stage.readManifest());
  if (manifest) {
    const files = typeof row === 'function' ? row() : row;
    const arrival = { stage, manifest, ...(files.withToken(stage.token) ?? attached) };
    await allFinished(clearReplacedStages(files, arrival).map((clear) => clear()));
    await sweep(files, stage.storage, [arrival], [arrival]);
    await moveIntoPlace(files.id, arrival);
  }
  // Reads look in the stage first, so a copy that is left there would hide a newer style.
  if (styles.length && (manifest || !isWaiting))
    await stage.storage.delete(styles.map((style) => stage.key(style)));
}

/** False if the stage's column cannot be read. Then no stored file is touched. */
function isReadable(row: RowFiles, { stage, manifest }: Settling): boolean {
  if (row.withToken(stage.token)) return true;
  try {
    row.model.attachment(manifest.attr).filesIn(row.values, row.id);
  } catch (error) {
    if (!hasCode(error, 'COLUMN_UNREADABLE') || row.mentions(stage.token)) throw error;
    return false;
  }
  if (!row.mentions(stage.token)) return true;
  const message = `${row.model.name} ${row.id} has the upload ${stage.token} in a column that it does not declare.`;
  throw new StashError('UNKNOWN_ATTACHMENT', `${message} Declare that attachment.`);
}

/** Deletes the replaced uploads' staged files, so that a delayed move cannot overwrite a newer upload. */
function clearReplacedStages(row: RowFiles, { stage, manifest }: Settling): (() => Promise<void>)[] {
  return manifest.removed.flatMap(({ token, final, location }) => {
    if (!token || final || row.withToken(token)) return [];
    return () =>
      new Stage(stage.storage, recordedFolder({ location }) ?? row.model.baseFolder, token).empty();
  });
}

async function moveIntoPlace(id: Id, { stage, manifest, attachment, file }: Arrival): Promise<void> {
  const { storage } = stage;
  const moveStyle = async (style: string) => {
    const [from, to] = [stage.key(style), attachment.keyOf(id, file, style)];
    try {
      await storage.move(from, to, { ...attachment.putOptions(typeOfName(style)), keepSource: true });
    } catch (error) {
      // An earlier try may have moved it. Some S3 servers also report a source that they fail to copy as missing.
      if (!hasCode(error, 'FILE_MISSING') || (await storage.stat(from)) || !(await storage.stat(to)))
        throw error;
    }
  };
  await allFinished((manifest.styles ?? []).map(moveStyle));
  await storage.move(stage.key(), attachment.keyOf(id, file), attachment.putOptions(file.type));
}

/** For a stage that the row does not refer to. If it was committed, only a later write of that row explains that. */
async function discard({ model, id }: RowFiles, { stage, manifest }: Settling, mayBeCommitted: boolean) {
  const { storage, token } = stage;
  const keys = manifest.final ?? [...(manifest.styles ?? []), undefined].map((style) => stage.key(style));
  // A later write that has settled has deleted these files already.
  const isUnexplained =
    mayBeCommitted &&
    manifest.styles &&
    (await storage.stat(keys.at(-1) ?? '')) &&
    !(await pendingRemovals(model, storage, id)).some(({ file }) => file.token === token);
  if (isUnexplained) {
    const reason = `${model.name} ${id} was saved with this ${manifest.attr}, but its row does not show it`;
    const listedAs = (key: string) =>
      key.replace(stage.folder, `${locationOf(stage.modelFolder, id)}/${token}/`);
    await moveToTrash(
      storage,
      keys.map((key) => ({ key, as: listedAs(key) })),
      reason,
    );
    stage.isTrashed = true;
  }
  await stage.discard(manifest);
}
