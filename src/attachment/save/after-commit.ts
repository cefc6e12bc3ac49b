import { traced } from '../../diagnostics.js';
import { hasCode, messageOf, StashError, warn } from '../../errors.js';
import { eachLimited } from '../../limit.js';
import type { Id, StoredFile } from '../format/index.js';
import type { LockedRow, StashModel } from '../model/index.js';
import { dropHeld, FILES_AT_ONCE, Stage, settleStages } from '../staging/index.js';
import { finishUpload, refreshStyles, SavedFile } from '../styles/index.js';
import type { Draft } from './draft.js';
import { lockedFiles } from './placement.js';
import { recoverSoon } from './recover.js';
import { savedUpload } from './saved-upload.js';
import { forgetStorageCheck, type StagedFile } from './staged-file.js';

export type FollowUp = () => Promise<void>;

/** Step 3 of a save. It adds to `followUps` the work that runs outside the row's lock. */
export async function settleDrafts(
  model: StashModel,
  drafts: readonly Draft[],
  { id, isCommitted }: { id: Id | undefined; isCommitted: boolean },
  followUps: FollowUp[],
): Promise<void> {
  try {
    if (id === undefined) return await dropStages(drafts);
    const settle = (row: LockedRow | null) =>
      settleLocked(model, drafts, { id, row, isCommitted }, followUps);
    await traced('settle', { model: model.name, id, committed: isCommitted }, () => model.lock(id, settle));
  } catch (cause) {
    // Under row-level security no deletion can be confirmed, and files that stay are no loss.
    if (drafts[0]?.deletes && hasCode(cause, 'ROW_HIDDEN')) return warn(cause);
    recoverSoon(model);
    for (const { attacher } of drafts) forgetStorageCheck(attacher.attachment);
    const state = isCommitted ? 'was written, but its files are not in place yet' : 'was not changed';
    throw new StashError(
      'SETTLE_FAILED',
      `${model.name} ${id ?? '(unsaved)'} ${state}: ${messageOf(cause)}. Nothing is lost: what is ` +
        'staged is settled by the next save, or by `stash-magic doctor --fix`.',
      { cause },
    );
  }
}

export async function dropStages(drafts: readonly Draft[], keep?: (stage: Stage) => boolean): Promise<void> {
  const stages = drafts.flatMap((draft) => draft.stages).filter(({ stage }) => !keep?.(stage));
  await eachLimited(stages, FILES_AT_ONCE, ({ stage, contents }) => stage.discard(contents));
}

/** From now on, recovery may settle them. */
export function releaseStages(drafts: readonly Draft[]): void {
  for (const { stage } of drafts.flatMap((draft) => draft.stages)) Stage.live.delete(stage.token);
}

async function settleLocked(
  model: StashModel,
  drafts: readonly Draft[],
  { id, row: locked, isCommitted }: { id: Id; row: LockedRow | null; isCommitted: boolean },
  followUps: FollowUp[],
): Promise<void> {
  const row = await lockedFiles(model, id, locked);
  for (const { attacher, deletes } of drafts) {
    // The id of a deleted row, or of an insert that was rolled back, may be another record's by now.
    if (row.values && !deletes && String(attacher.id) === String(id)) attacher.load(row.values);
  }

  const placed = new Map<Stage, StoredFile>();
  const settlings = drafts.flatMap((draft) => draft.settlings);
  try {
    await settleStages(row, settlings, {
      mayBeCommitted: isCommitted,
      onPlaced: ({ stage }, { file }) => placed.set(stage, file),
    });
  } finally {
    for (const { attacher, staged } of drafts) {
      for (const each of staged.values()) {
        const file = placed.get(each.stage);
        if (file)
          followUps.push(...afterUpload(new SavedFile(attacher, file, { path: each.incoming.path }), each));
      }
    }
  }
  for (const { attacher, reframed } of row.values && isCommitted ? drafts : []) {
    followUps.push(...SavedFile.all(attacher, reframed).map((saved) => () => applyFraming(saved)));
  }
  // A stage with no manifest is of a write that failed. An adapter with no transactions may have kept that row.
  const settled = new Set(settlings.map(({ stage }) => stage));
  await dropStages(drafts, (stage) => settled.has(stage) || row.withToken(stage.token) !== undefined);
}

function afterUpload(saved: SavedFile, { incoming, contents }: StagedFile): FollowUp[] {
  const { identifier } = incoming;
  const release = async () => {
    await incoming.markSaved?.(savedUpload(saved)).catch(warn);
    if (identifier) await dropHeld(saved.attachment.holdingPlaces, identifier).catch(warn);
  };
  return [release, () => finishUpload(saved, contents)];
}

async function applyFraming(saved: SavedFile): Promise<void> {
  await refreshStyles(saved).catch((cause) => {
    if (hasCode(cause, 'AFTER_STASH_FAILED')) throw cause;
    throw new StashError(
      'STYLES_FAILED',
      `${saved.label}: the row is saved, but its styles could not be made again: ` +
        `${messageOf(cause)}. Run regenerate --stale.`,
      { cause },
    );
  });
}

/** Frees the scratch files of uploads that the record no longer holds. */
export async function releaseUploads({ attacher, incoming }: Draft, isDeleted: boolean): Promise<void> {
  if (isDeleted) await attacher.reset().catch(warn);
  const kept = new Set(attacher.edits.flatMap((edit) => edit.incoming ?? []));
  for (const each of incoming) await (kept.has(each) ? each.setAside() : each.dispose()).catch(warn);
}
