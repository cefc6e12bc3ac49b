import { isDeepStrictEqual } from 'node:util';
import { hasCode, messageOf, StashError, warn } from '../../errors.js';
import type { Id, Row } from '../format/index.js';
import { QUEUED, type StoredFile, sameUpload } from '../format/index.js';
import { dropHeld, settleStage } from '../staging/index.js';
import { announceUpload, refreshStyles } from '../styles/index.js';
import type { Draft } from './draft.js';
import { savedUpload } from './saved-upload.js';

export type Task = () => Promise<void>;

interface Outcome {
  id: Id;
  /** As read under the lock. */
  row: Row | undefined;
  /** False when the write is known to have been rolled back. */
  stands: boolean;
}

/** Settles a draft's stages, and adds what follows from each to `tasks`, for after the lock. */
export async function settleDraft(draft: Draft, { id, row, stands }: Outcome, tasks: Task[]): Promise<void> {
  const { attacher } = draft;
  // The id of a deleted row, or of an insert that was rolled back, may be another record's by now.
  if (row && !draft.deletes && String(attacher.id) === String(id)) attacher.load(row);

  for (const { stage, manifest, upload } of draft.staged) {
    const file = manifest ? await settleStage(stage, manifest, row) : await stage.drop(upload?.styles);
    if (!file || !upload) continue;
    const { identifier, path } = upload.incoming;
    tasks.push(async () =>
      upload.incoming.markSaved?.(savedUpload(attacher.attachment, id, file)).catch(warn),
    );
    if (identifier) tasks.push(() => dropHeld(attacher.attachment.holdingPlaces, identifier).catch(warn));
    if (!upload.rewrite || file.stylesHash === QUEUED) tasks.push(() => announceUpload(attacher, file, path));
  }
  if (row && stands) tasks.push(...reframed(draft).map((file) => () => applyFraming(attacher, file)));
}

async function applyFraming(attacher: Draft['attacher'], file: StoredFile): Promise<void> {
  await refreshStyles(attacher, file).catch((cause) => {
    if (hasCode(cause, 'AFTER_STASH_FAILED')) throw cause;
    throw new StashError(
      'STYLES_FAILED',
      `${attacher.attachment.label(attacher.id)}: the row is saved, but its styles could not be made again: ` +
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
  const look = (file: StoredFile) => [file.data?.crop, file.data?.focus, attachment.stylesHash(record, file)];
  const differs = (old: StoredFile, file: StoredFile) =>
    !isDeepStrictEqual(old.data, file.data) && !isDeepStrictEqual(look(old), look(file));
  return after.filter(
    (file) => file.stylesHash !== QUEUED && before.some((old) => sameUpload(old, file) && differs(old, file)),
  );
}
