import { hasCode, warn } from '../../errors.js';
import { entryOf, shared } from '../../shared.js';
import { DAY, HOUR, HourlyGate } from '../../time.js';
import { identityOf, packId, unpackId } from '../format/index.js';
import type { StashModel } from '../model/index.js';
import { databaseHashOf, hasClaimed } from '../model/index.js';
import { attacherOf, attachersOf } from '../record/index.js';
import type { AttachedFile, Manifest, Settling } from '../staging/index.js';
import { Stage, settleStages, sweepUploads } from '../staging/index.js';
import { finishUpload, SavedFile } from '../styles/index.js';
import { lockedFiles } from './placement.js';

/** A stage that no save of this process is working on. */
export interface Leftover {
  model: StashModel;
  stage: Stage;
  manifest?: Manifest;
  /**
   * `committed`: the row shows that its save went through. `abandoned`: it does not, and a day has
   * passed. `undecided`: it does not, but another process may still commit it.
   */
  state: 'committed' | 'abandoned' | 'undecided';
}

/** Runs in a row that may fail before the next has to wait. The wait then doubles from a second up to an hour. */
const QUICK_RETRIES = 2;

const schedules = shared(
  'recoveries',
  () => new WeakMap<StashModel, Map<string | undefined, { gate: HourlyGate; failures: number }>>(),
);

function scheduleOf(model: StashModel) {
  const byTenant = entryOf(schedules, model, () => new Map());
  return entryOf(byTenant, model.tenant, () => ({ gate: new HourlyGate(), failures: 0 }));
}

/** Runs at a model's first save, hourly after that, and soon after a failure to settle. */
export async function recoverIfDue(model: StashModel): Promise<void> {
  const schedule = scheduleOf(model);
  if (!schedule.gate.pass()) return;
  let hasFailed = false;
  const failed = (error: unknown) => {
    // These need a person, so trying again sooner would not help.
    hasFailed ||= !hasCode(error, 'COLUMN_UNREADABLE', 'UNKNOWN_ATTACHMENT', 'ROW_HIDDEN');
    warn(error);
  };
  try {
    for await (const leftover of leftovers(model, failed)) await recoverStage(leftover).catch(failed);
    for (const storage of model.storages) await sweepUploads(storage);
  } catch (error) {
    failed(error);
  }
  schedule.failures = hasFailed ? schedule.failures + 1 : 0;
  if (hasFailed) recoverSoon(model);
}

export function recoverSoon(model: StashModel): void {
  const { gate, failures } = scheduleOf(model);
  gate.openWithin(failures <= QUICK_RETRIES ? 0 : Math.min(1000 * 2 ** (failures - QUICK_RETRIES - 1), HOUR));
}

/** For a COMMIT that got no answer: it may have landed already, or land in a moment. */
export async function recoverNowAndSoon(model: StashModel): Promise<void> {
  recoverSoon(model);
  await recoverIfDue(model);
  recoverSoon(model);
}

/** Reads only. A stage whose state cannot be told is reported to `onError` and left alone. */
export async function* leftovers(
  model: StashModel,
  onError: (error: unknown, stage: Stage) => void,
): AsyncIterable<Leftover> {
  for (const storage of model.storages) {
    // The class may have had another name when it staged a file, or a subclass may have staged it.
    const isOurs = new Map([[model.folder, Promise.resolve(true)]]);
    for (const { stage, modified } of await Stage.list(storage)) {
      const { modelFolder: folder, token } = stage;
      if (Stage.live.has(token) || !(await entryOf(isOurs, folder, () => hasClaimed(model, storage, folder))))
        continue;
      try {
        yield await judge(model, stage, Date.now() - modified > DAY);
      } catch (error) {
        if (folder === model.folder || !hasCode(error, 'UNKNOWN_ATTACHMENT')) onError(error, stage);
      }
    }
  }
}

export async function recoverStage({ model, stage, manifest, state }: Leftover): Promise<void> {
  if (state === 'undecided') return;
  if (!manifest) {
    const [{ styles }, final] = await Promise.all([stage.contents(), stage.readIntent()]);
    return stage.discard({ styles, final });
  }

  const id = unpackId(manifest.id);
  // Another database's row may refer to these files, and the files that its save removed are not ours to delete.
  const isForeign = await isFromAnotherDatabase(model, manifest);
  const own = isForeign
    ? { ...manifest, deletes: false, unreadable: false, removed: [], outdated: [] }
    : manifest;
  let placed: AttachedFile | undefined;
  await model.lock(id, async (locked) => {
    // With neither left, its owner or another recovery has been through it meanwhile.
    if (!(await stage.readManifest()) && !(await stage.isWaiting())) return stage.drop(manifest);
    const onPlaced = (_: Settling, attached: AttachedFile) => {
      placed = attached;
    };
    await settleStages(await lockedFiles(model, id, locked), [{ stage, manifest: own }], {
      mayBeCommitted: isForeign,
      onPlaced,
    });
  });
  const saved = placed && (await SavedFile.find(placed.attachment, id, ({ token }) => token === stage.token));
  if (saved) await finishUpload(saved, manifest);
}

async function isFromAnotherDatabase(model: StashModel, { database }: Manifest): Promise<boolean> {
  return database !== undefined && database !== (await databaseHashOf(model));
}

/** Takes no lock, so that it never waits for another process's open transaction. */
async function judge(model: StashModel, stage: Stage, isOld: boolean): Promise<Leftover> {
  const manifest = (await stage.readManifest()) ?? (isOld ? await searchRows(model, stage) : undefined);
  const otherwise = isOld ? 'abandoned' : 'undecided';
  if (!manifest) return { model, stage, state: otherwise };

  const record = await model.adapter.find(model.Model, unpackId(manifest.id));
  // The attachment may have been renamed since.
  const isNamed =
    record &&
    attachersOf(record).some(({ readable }) => readable?.some(({ token }) => token === stage.token));
  if (isNamed) return { model, stage, manifest, state: 'committed' };

  model.attachment(manifest.attr);
  const left = new Set(record ? attacherOf(record, manifest.attr).stored.map(identityOf) : []);
  const isRemoved =
    !manifest.styles &&
    !manifest.removed.some((old) => left.has(identityOf(old))) &&
    !(await isFromAnotherDatabase(model, manifest));
  return { model, stage, manifest, state: isRemoved ? 'committed' : otherwise };
}

/** An adapter with no transactions can commit a row and die before the manifest: look before dropping. */
async function searchRows(model: StashModel, stage: Stage): Promise<Manifest | undefined> {
  const { adapter, Model, attachments } = model;
  const [{ isWaiting, styles }, final] = await Promise.all([stage.contents(), stage.readIntent()]);
  if (!isWaiting && !final) return undefined;
  for await (const record of adapter.all(Model, {})) {
    const id = adapter.id(record);
    const names = (attr: string) => JSON.stringify(adapter.read(record, attr))?.includes(stage.token);
    const attr = [...attachments.keys()].find(names);
    if (attr && id != null) return { id: packId(id), attr, styles, final, removed: [], outdated: [] };
  }
  return undefined;
}
