import { AsyncLocalStorage } from 'node:async_hooks';
import { hasCode, messageOf, StashError, warn } from '../../errors.js';
import { shared } from '../../shared.js';
import type { FileItem, StoredFile } from '../format/index.js';
import { fileItem, isQueued, packId, sameUpload } from '../format/index.js';
import type { Queue } from '../model/index.js';
import { referenceTo } from '../model/index.js';
import type { Attacher } from '../record/index.js';
import type { Manifest } from '../staging/index.js';
import { Stage } from '../staging/index.js';
import { SavedFile } from './saved-file.js';

/** One run of `afterStash`, as the builders begun inside it see it. */
export interface HookRun {
  saved: SavedFile;
  /** False when the hook runs again for the same upload: its rewrite must not be applied twice. */
  mayRewrite: boolean;
  /** True when its builders are to leave the styles that exist as they are. */
  onlyMissing?: boolean;
  /** Builders that nothing has awaited yet. */
  unawaited: Set<{ label: string }>;
  started: Promise<unknown>[];
  /** The styles that they made. */
  made: string[];
  ended: boolean;
}

const runs = shared('hookRuns', () => new AsyncLocalStorage<HookRun>());

export function currentHook({ record }: Attacher): HookRun | undefined {
  const run = runs.getStore();
  return run && !run.ended && run.saved.attacher.record === record ? run : undefined;
}

/** Inside `afterStash`, it shares the hook's copy of the original. */
export function savedFile(attacher: Attacher, file: StoredFile): SavedFile {
  const running = currentHook(attacher)?.saved;
  const isSame = running?.attacher === attacher && sameUpload(running.file, file);
  return new SavedFile(attacher, file, isSame ? { original: running.original } : {});
}

/** What follows once a new file is in place: a job for a worker, or else `afterStash`. */
export async function finishUpload(
  saved: SavedFile,
  { rewrite, copy }: Pick<Manifest, 'rewrite' | 'copy'>,
): Promise<void> {
  const { attachment, attacher, file } = saved;
  if ((rewrite || copy === 'move') && !isQueued(file)) return;
  const queue = isQueued(file) ? attachment.model.options.queue : undefined;
  if (queue) await addJob(queue, saved);
  // Settling has kept the manifest, so that recovery would have queued the job after a crash.
  if (isQueued(file)) await Stage.of(attachment, file)?.drop().catch(warn);
  // A copy has been through the hook, and has its styles.
  const isCopied = copy !== undefined && !isQueued(file);
  if (!queue && attacher.id !== undefined)
    await runHook(saved, { mayRewrite: !isCopied, onlyMissing: isCopied });
}

/** A queue that is down fails no save. */
async function addJob(queue: Queue, { attachment, attacher, file, label }: SavedFile): Promise<void> {
  const [{ id }, { token }] = [attacher, file];
  if (!token || id === undefined) return;
  const { model, attr } = attachment;
  await queue.add({ ...referenceTo(model), id: packId(id), attr, token }).catch((cause) => {
    const message = `${label} is saved, but its styles could not be queued`;
    warn(new StashError('QUEUE_FAILED', `${message}: ${messageOf(cause)}. Run regenerate --stale.`));
  });
}

/** Runs `afterStash`, and gives the names of the styles that it made. */
export function runHook(
  saved: SavedFile,
  mode: Pick<HookRun, 'mayRewrite' | 'onlyMissing'>,
): Promise<string[]> {
  const { attr, many } = saved.attachment;
  const record = saved.attacher.record as { afterStash(attr: string, item?: FileItem): unknown };
  const run: HookRun = { saved, ...mode, unawaited: new Set(), started: [], made: [], ended: false };
  return saved.original.use(async () => {
    try {
      await runs.run(run, () =>
        many ? record.afterStash(attr, fileItem(saved.file)) : record.afterStash(attr),
      );
      const [forgotten] = run.unawaited;
      if (forgotten) {
        throw new StashError(
          'BUILDER_NOT_AWAITED',
          `${forgotten.label} was never awaited, so it never ran. Add await.`,
        );
      }
    } catch (cause) {
      // A newer upload has taken over, and gets a run of its own.
      if (hasCode(cause, 'FILE_REPLACED')) return run.made;
      throw new StashError(
        'AFTER_STASH_FAILED',
        `${saved.label}: the row and the original are saved, but afterStash failed: ${messageOf(cause)}`,
        { cause },
      );
    } finally {
      await Promise.allSettled(run.started);
      run.ended = true;
    }
    return run.made;
  });
}
