import { isDeepStrictEqual } from 'node:util';
import { hasCode, messageOf, StashError, warn } from '../../errors.js';
import { allFinished } from '../../limit.js';
import type { Id, Row, StoredFile } from '../format/index.js';
import { findUpload, isQueued } from '../format/index.js';
import type { StashModel } from '../model/index.js';
import { dropHeld, Stage, settleStage } from '../staging/index.js';
import { finishUpload, refreshStyles, SavedFile } from '../styles/index.js';
import type { Draft } from './draft.js';
import { recoverSoon } from './recover.js';
import { savedUpload } from './saved-upload.js';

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
    await model.lock(id, (row) =>
      allFinished(drafts.map((draft) => settleDraft(draft, id, row?.values, isCommitted, followUps))),
    );
  } catch (cause) {
    // Under row-level security no deletion can be confirmed, and files that stay are no loss.
    if (drafts[0]?.deletes && hasCode(cause, 'ROW_HIDDEN')) return warn(cause);
    recoverSoon(model);
    const state = isCommitted ? 'was written, but its files are not in place yet' : 'was not changed';
    throw new StashError(
      'SETTLE_FAILED',
      `${model.name} ${id ?? '(unsaved)'} ${state}: ${messageOf(cause)}. Nothing is lost: what is ` +
        'staged is settled by the next save, or by `stash-magic doctor --fix`.',
      { cause },
    );
  }
}

export async function dropStages(drafts: readonly Draft[]): Promise<void> {
  const staged = drafts.flatMap((draft) => draft.staged);
  await allFinished(staged.map(({ stage, upload }) => stage.drop(upload?.styles)));
}

/** From now on, recovery may settle them. */
export function releaseStages(drafts: readonly Draft[]): void {
  for (const { stage } of drafts.flatMap((draft) => draft.staged)) Stage.live.delete(stage.token);
}

async function settleDraft(draft: Draft, id: Id, row: Row | undefined, stands: boolean, tasks: FollowUp[]) {
  const { attacher } = draft;
  // The id of a deleted row, or of an insert that was rolled back, may be another record's by now.
  if (row && !draft.deletes && String(attacher.id) === String(id)) attacher.load(row);

  for (const { stage, manifest, upload } of draft.staged) {
    const file = manifest ? await settleStage(stage, manifest, row) : await stage.drop(upload?.styles);
    if (!file || !upload) continue;
    const { identifier, path } = upload.incoming;
    tasks.push(async () =>
      upload.incoming.markSaved?.(savedUpload(new SavedFile(attacher, file))).catch(warn),
    );
    if (identifier) tasks.push(() => dropHeld(attacher.attachment.holdingPlaces, identifier).catch(warn));
    if (!upload.rewrite || isQueued(file))
      tasks.push(() => finishUpload(new SavedFile(attacher, file, { path })));
  }
  if (row && stands)
    tasks.push(...SavedFile.all(attacher, reframed(draft)).map((saved) => () => applyFraming(saved)));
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
  const kept = attacher.edits.flatMap((edit) => edit.incoming ?? []);
  for (const each of incoming) await (kept.includes(each) ? each.setAside() : each.dispose()).catch(warn);
}

/** Stored files whose styles are outdated by their new crop box, focal point or text. */
function reframed({ attacher: { attachment, record }, before, after }: Draft): StoredFile[] {
  const differs = (old: StoredFile, file: StoredFile) =>
    !isDeepStrictEqual(old.data, file.data) && attachment.look(record, old) !== attachment.look(record, file);
  return after.filter((file) => {
    const old = findUpload(before, file);
    return old && !isQueued(file) && differs(old, file);
  });
}
