import { AsyncLocalStorage } from 'node:async_hooks';
import { hasCode, messageOf, StashError, warn } from '../../errors.js';
import { type FileItem, fileItem, packId, QUEUED, type StoredFile, sameUpload } from '../format/index.js';
import type { Queue } from '../model/index.js';
import type { Attacher } from '../record/index.js';
import { Stage } from '../staging/index.js';
import { LocalOriginal } from './read.js';

/** One run of `afterStash`, as the builders begun inside it see it. */
export interface HookRun {
  original: LocalOriginal;
  /** False when the hook is run again for the same upload: its rewrite must not be applied twice. */
  mayRewrite: boolean;
  /** True when its builders are to leave the styles that exist as they are. */
  fillsGaps: boolean;
  /** Builders that nothing has awaited yet, by their description. */
  idle: Set<{ label: string }>;
  started: Promise<unknown>[];
  /** The styles that they made. */
  made: string[];
  ended: boolean;
}

const runs = new AsyncLocalStorage<HookRun>();

export function currentHook(attacher: Attacher): HookRun | undefined {
  const run = runs.getStore();
  return run && !run.ended && run.original.attacher.record === attacher.record ? run : undefined;
}

/** Lends the running hook's copy of the original, or fetches one for the length of `work`. */
export async function withOriginal<T>(
  attacher: Attacher,
  file: StoredFile,
  work: (original: LocalOriginal) => Promise<T>,
  path?: string,
): Promise<T> {
  const lent = currentHook(attacher)?.original;
  if (lent && sameUpload(lent.file, file)) return work(lent);
  const original = new LocalOriginal(attacher, file, path);
  return work(original).finally(() => original.dispose());
}

/** What follows a new file's settling: a job for a worker, or else `afterStash`. */
export async function announceUpload(attacher: Attacher, file: StoredFile, path?: string): Promise<void> {
  const { attachment, id } = attacher;
  const isQueued = file.stylesHash === QUEUED;
  const queue = isQueued ? attachment.model.options.queue : undefined;
  if (queue) await addJob(queue, attacher, file);
  // Settling has kept the manifest until now.
  if (isQueued) await Stage.of(attachment, file)?.drop().catch(warn);
  if (queue || id === undefined) return;
  await withOriginal(attacher, file, (original) => runHook(original, true), path);
}

/** A queue that is down fails no save. */
async function addJob(queue: Queue, { attachment, id }: Attacher, { token }: StoredFile): Promise<void> {
  if (!token || id === undefined) return;
  const { model, attr } = attachment;
  await queue.add({ model: model.name, id: packId(id), attr, token }).catch((cause) => {
    const message = `${attachment.label(id)} is saved, but its styles could not be queued`;
    warn(new StashError('QUEUE_FAILED', `${message}: ${messageOf(cause)}. Run regenerate --stale.`));
  });
}

/** Gives the names of the styles that the hook made. */
export async function runHook(
  original: LocalOriginal,
  mayRewrite: boolean,
  fillsGaps = false,
): Promise<string[]> {
  const { attachment, record, id } = original.attacher;
  const run: HookRun = {
    original,
    mayRewrite,
    fillsGaps,
    idle: new Set(),
    started: [],
    made: [],
    ended: false,
  };
  const hooked = record as { afterStash(attr: string, item?: FileItem): unknown };
  const item = attachment.many ? fileItem(original.file) : undefined;
  try {
    await runs.run(run, () =>
      item ? hooked.afterStash(attachment.attr, item) : hooked.afterStash(attachment.attr),
    );
    const [forgotten] = run.idle;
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
      `${attachment.label(id)}: the row and the original are saved, but afterStash failed: ${messageOf(cause)}`,
      { cause },
    );
  } finally {
    await Promise.allSettled(run.started);
    run.ended = true;
  }
  return run.made;
}
