import { hasCode, warn } from '../../errors.js';
import type { Storage } from '../../storage/storage.js';
import { DAY } from '../../time.js';
import { type Identity, isQueued, packId, sameUpload, unpackId } from '../format/index.js';
import type { StashModel } from '../model/index.js';
import { attacherOf } from '../record/index.js';
import { type Manifest, Stage, settleStage, stagingFolder, sweepUploads } from '../staging/index.js';
import { finishUpload, SavedFile } from '../styles/index.js';

/** A stage that no save of this process is working on. */
export interface Leftover {
  stage: Stage;
  manifest?: Manifest;
  /**
   * `committed`: the row shows that its save went through. `abandoned`: it does not, and a day has
   * passed. `undecided`: it does not, but another process may yet commit it.
   */
  state: 'committed' | 'abandoned' | 'undecided';
}

/** Runs at a model's first save, hourly after that, and at the save that follows a failure to settle. */
export async function recoverIfDue(model: StashModel): Promise<void> {
  if (!model.recovery.pass()) return;
  const retry = (error: unknown) => {
    // These need a person, and trying at every save would not bring one sooner.
    if (!hasCode(error, 'COLUMN_UNREADABLE', 'UNKNOWN_ATTACHMENT', 'ROW_HIDDEN')) recoverSoon(model);
    warn(error);
  };
  try {
    for await (const leftover of leftovers(model, retry)) await recoverStage(leftover).catch(retry);
    for (const storage of model.storages) await sweepUploads(storage);
  } catch (error) {
    retry(error);
  }
}

export function recoverSoon(model: StashModel): void {
  model.recovery.openIn(0);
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
    for (const [token, modified] of await listStages(model, storage)) {
      if (Stage.live.has(token)) continue;
      const stage = new Stage(model, storage, token);
      const leftover = await judge(stage, Date.now() - modified > DAY).catch((error) =>
        onError(error, stage),
      );
      if (leftover) yield leftover;
    }
  }
}

export async function recoverStage({ stage, manifest, state }: Leftover): Promise<void> {
  if (state === 'undecided') return;
  if (!manifest) return stage.drop(await stage.listStyles());

  const { model } = stage;
  const id = unpackId(manifest.id);
  const file = await model.lock(id, async (row) => {
    // With neither left, its owner or another recovery has been through it meanwhile.
    const isOpen = (await stage.readManifest()) || (await stage.isWaiting());
    if (isOpen) return settleStage(stage, manifest, row?.values);
    return void (await stage.drop(manifest.styles));
  });
  if (!file || (manifest.rewrite && !isQueued(file))) return;
  const saved = await SavedFile.find(model.attachment(manifest.attr), id, (each) => sameUpload(each, file));
  if (saved) await finishUpload(saved);
}

/** Each stage's token, with the time of its last write. */
async function listStages(model: StashModel, storage: Storage): Promise<Map<string, number>> {
  const folder = stagingFolder(model);
  const stages = new Map<string, number>();
  for await (const { key, modified } of storage.list(folder)) {
    const [token = ''] = key.slice(folder.length).split('/');
    stages.set(token, Math.max(stages.get(token) ?? 0, modified.getTime()));
  }
  return stages;
}

/** Takes no lock, so that it never waits for another process's open transaction. */
async function judge(stage: Stage, isOld: boolean): Promise<Leftover> {
  const { model } = stage;
  const manifest = (await stage.readManifest()) ?? (isOld ? await searchRows(stage) : undefined);
  const otherwise = isOld ? 'abandoned' : 'undecided';
  if (!manifest) return { stage, state: otherwise };

  const record = await model.adapter.find(model.Model, unpackId(manifest.id));
  const files = record ? attacherOf(record, manifest.attr).stored : [];
  const wasRemoved = (old: Identity) => !files.some((file) => sameUpload(file, old));
  const committed = manifest.styles
    ? files.some(({ token }) => token === stage.token)
    : manifest.removed.every(wasRemoved);
  return { stage, manifest, state: committed ? 'committed' : otherwise };
}

/** An adapter with no transactions can commit a row and die before the manifest: look before dropping. */
async function searchRows(stage: Stage): Promise<Manifest | undefined> {
  const { adapter, Model, attachments } = stage.model;
  if (!(await stage.isWaiting())) return undefined;
  for await (const record of adapter.all(Model, {})) {
    const id = adapter.id(record);
    const names = (attr: string) => JSON.stringify(adapter.read(record, attr))?.includes(stage.token);
    const attr = [...attachments.keys()].find(names);
    if (attr && id != null)
      return { id: packId(id), attr, styles: await stage.listStyles(), removed: [], outdated: [] };
  }
  return undefined;
}
