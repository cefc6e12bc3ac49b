import { hasCode } from '../errors.js';
import { unpackId } from './adapter.js';
import { type Attacher, attacherOf } from './attacher.js';
import { QUEUED, type StoredFile, withoutEmpty } from './file.js';
import { runHook, withOriginal } from './hook.js';
import { ON_DEMAND } from './keys.js';
import type { StashModel } from './model.js';
import type { StyleJob } from './options.js';
import { publish, restyle, storedStyles } from './restyle.js';

export interface RefreshOptions {
  /** Only these declared styles, with no `afterStash`. The file does not count as current afterwards. */
  styles?: readonly string[];
  /** Also deletes the styles that neither the declaration nor `afterStash` makes. */
  prune?: boolean;
  /** For a file's first run only: lets `afterStash` rewrite the original. */
  mayRewrite?: boolean;
}

/** Whether a file's declared styles have changed, or were never made. No I/O. */
export function isStale({ attachment, record }: Attacher, file: StoredFile): boolean {
  return file.stylesHash !== attachment.stylesHash(record, file);
}

/** Remakes a stored file's declared styles and runs `afterStash`. `FILE_REPLACED` if a newer upload wins. */
export function remakeStyles(
  attacher: Attacher,
  file: StoredFile,
  options: RefreshOptions = {},
): Promise<void> {
  const { attachment, record } = attacher;
  return withOriginal(attacher, file, async (original) => {
    const declared = attachment.stylesFor(file);
    const existing = declared.some(({ lazy }) => lazy) ? await storedStyles(attacher, file) : [];
    const styles = declared.filter(
      ({ name, lazy }) => options.styles?.includes(name) ?? (!lazy || existing.includes(name)),
    );
    if (options.styles) return void (await restyle(attacher, file, styles, { original }));

    await restyle(attacher, file, styles, { original, prune: (style) => style.startsWith(ON_DEMAND) });
    const made = await runHook(original, options.mayRewrite === true);

    // Marked as current only now, so that a run that is cut short is taken up again.
    const stylesHash = attachment.stylesHash(record, file);
    const image = !file.width && styles.length ? (await original.source()).image : undefined;
    const amend = (current: StoredFile) => ({
      ...withoutEmpty({ width: image?.width, height: image?.height }),
      stylesHash: current.stylesHash === QUEUED ? attachment.stylesHash(record, current) : stylesHash,
    });
    const isUnused = (style: string) => !attachment.styles.has(style) && !made.includes(style);
    if (!options.prune && !image && file.stylesHash === stylesHash) return;
    await attacher.afterTransaction(async (committed) => {
      if (committed)
        await publish(attacher, file, new Map(), { amend, prune: options.prune ? isUnused : undefined });
    });
  });
}

/** The same, for callers to whom a newer upload is no failure. */
export async function refreshStyles(...args: Parameters<typeof remakeStyles>): Promise<void> {
  await remakeStyles(...args).catch((error) => {
    if (!hasCode(error, 'FILE_REPLACED')) throw error;
  });
}

/** A worker's task. It does nothing for a file that is done, replaced or gone, so it can be repeated. */
export async function runStyleJob(model: StashModel, job: StyleJob): Promise<void> {
  const record = await model.adapter.find(model.Model, unpackId(job.id));
  const attacher = record && attacherOf(record, job.attr);
  const file = attacher?.stored.find(({ token }) => token === job.token);
  if (attacher && file?.stylesHash === QUEUED) await refreshStyles(attacher, file, { mayRewrite: true });
}
