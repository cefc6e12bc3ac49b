import { hasCode, StashError } from '../../errors.js';
import { ON_DEMAND, QUEUED, type StoredFile, sameUpload, unpackId } from '../format/index.js';
import type { Attachment, StashModel, Style, StyleJob } from '../model/index.js';
import { type Attacher, attacherOf, attachersOf } from '../record/index.js';
import { runHook, withOriginal } from './hook.js';
import { type LocalOriginal, statStored } from './read.js';
import { type Publication, publish, restyle, storedStyles } from './restyle.js';

export interface RefreshOptions {
  /** Only these declared styles, with no `afterStash`. The file does not count as current afterwards. */
  styles?: readonly string[];
  /** Leaves the styles that exist as they are, those of `afterStash` too. */
  missing?: boolean;
  /** Also deletes the styles that neither the declaration nor `afterStash` makes. */
  prune?: boolean;
}

/** Whether a file's declared styles have changed, or were never made. No I/O. */
export function isStale({ attachment, record }: Attacher, file: StoredFile): boolean {
  return file.stylesHash !== attachment.stylesHash(record, file);
}

/** The styles that are really there. Under a custom layout, the column only tells which should be. */
export async function presentStyles(attacher: Attacher, file: StoredFile): Promise<string[]> {
  const styles = await storedStyles(attacher, file);
  if (!file.layout) return styles;
  const { attachment, savedId: id } = attacher;
  const found = await Promise.all(styles.map((style) => statStored(attachment, id, file, style)));
  return styles.filter((_, index) => found[index]);
}

/**
 * Remakes a stored file's declared styles and runs `afterStash`. False if `missing` left nothing to do.
 * `FILE_REPLACED` if a newer upload wins.
 */
export function remakeStyles(
  attacher: Attacher,
  file: StoredFile,
  options: RefreshOptions = {},
): Promise<boolean> {
  return withOriginal(attacher, file, async (original) => {
    const { attachment, record } = attacher;
    // A queued upload is not finished: this is its hook's first run, the only one that may rewrite it.
    const isFirstRun = file.stylesHash === QUEUED && !options.styles;
    const missing = options.missing === true && !isFirstRun;
    const declared = attachment.stylesFor(file);
    const mustLook = missing || options.prune || declared.some(({ lazy }) => lazy);
    const present = mustLook ? await presentStyles(attacher, file) : [];
    const wanted = declared.filter(
      ({ name, lazy }) =>
        options.styles?.includes(name) ?? (!lazy || [...present, ...(file.styleNames ?? [])].includes(name)),
    );
    const styles = wanted.filter(({ name }) => !(missing && present.includes(name)));

    const measured = await prepare(original, styles);
    const dropsOnDemand = !missing && !options.styles;
    if (styles.length || dropsOnDemand) {
      const prune = (style: string) => style.startsWith(ON_DEMAND) && !isTaken(attacher, file, style);
      await restyle(attacher, measured, styles, { original, prune: dropsOnDemand ? prune : undefined });
    }
    if (options.styles) return styles.length > 0;

    const drawn = latest(attacher, measured);
    const stylesHash =
      styles.length === wanted.length ? attachment.stylesHash(record, drawn) : drawn.stylesHash;
    const made = await runHook(original, isFirstRun, missing);
    // The hook has rewritten the original, which made its styles and marked them current.
    if (isFirstRun && !attacher.stored.some((each) => sameUpload(each, file))) return true;
    const isUnused = (style: string) =>
      !attachment.styles.has(style) && !made.includes(style) && !isTaken(attacher, file, style);
    const prunes = options.prune === true && present.some(isUnused);

    // Marked as current only now, so that a run that is cut short is taken up again.
    if (prunes || drawn.stylesHash !== stylesHash) {
      await finish(attacher, drawn, { amend: () => ({ stylesHash }), prune: prunes ? isUnused : undefined });
    }
    return !missing || prunes || styles.length > 0 || made.some((style) => !present.includes(style));
  });
}

/** The same, for callers to whom a newer upload is no failure. */
export async function refreshStyles(...args: Parameters<typeof remakeStyles>): Promise<void> {
  await remakeStyles(...args).catch((error) => {
    if (!hasCode(error, 'FILE_REPLACED')) throw error;
  });
}

/** A worker's task. It gives false for a file that is done, replaced or gone, so it can be repeated. */
export async function runStyleJob(model: StashModel, job: StyleJob): Promise<boolean> {
  const record = await model.adapter.find(model.Model, unpackId(job.id));
  const attacher = record && attacherOf(record, job.attr);
  const file = attacher?.stored.find(({ token }) => token === job.token);
  if (!attacher || file?.stylesHash !== QUEUED) return false;
  await refreshStyles(attacher, file);
  return true;
}

/** A row from elsewhere, or a custom layout, can give another file a name that reads as this one's style. */
function isTaken({ record, attachment, savedId: id }: Attacher, file: StoredFile, style: string) {
  // Some disks ignore case.
  const key = attachment.keyOf(id, file, style).toLowerCase();
  const keysOf = (owner: Attachment, each: StoredFile) =>
    owner === attachment && sameUpload(each, file) ? [owner.keyOf(id, each)] : owner.recordedKeys(id, each);
  return attachersOf(record)
    .flatMap((other) => readable(other).flatMap((each) => keysOf(other.attachment, each)))
    .some((taken) => taken.toLowerCase() === key);
}

function readable(attacher: Attacher): readonly StoredFile[] {
  try {
    return attacher.stored;
  } catch (error) {
    if (!hasCode(error, 'COLUMN_UNREADABLE')) throw error;
    return [];
  }
}

function latest(attacher: Attacher, file: StoredFile): StoredFile {
  return attacher.stored.find((each) => sameUpload(each, file)) ?? file;
}

/** Checks the original, and gives a row from elsewhere the width and height that its styles may depend on. */
async function prepare(original: LocalOriginal, styles: readonly Style[]): Promise<StoredFile> {
  const { attacher, file } = original;
  const { attachment, savedId: id } = attacher;
  const clash = styles.find(({ name }) => isTaken(attacher, file, name));
  if (clash) {
    throw new StashError(
      'INVALID_STYLE',
      `'${clash.name}' of ${attachment.label(id)} would overwrite an original of that name. Rename one.`,
    );
  }
  // Fetching checks the size and explains a mismatch, but only a style is worth the download.
  if (!styles.length && (await statStored(attachment, id, file))?.size === file.size) return file;
  const { image } = await original.source();
  if (file.width || !image) return file;
  const size = { width: image.width, height: image.height };
  await attacher.afterTransaction(async (committed) => {
    if (committed) await publish(attacher, file, new Map(), { amend: () => size });
  });
  return { ...file, ...size };
}

/** A file that was cropped while it was queued has nobody else to remake its styles. */
function finish(attacher: Attacher, drawn: StoredFile, publication: Publication): Promise<void> {
  const { attachment, record } = attacher;
  const look = attachment.stylesHash(record, drawn);
  const fits = (current: StoredFile) => attachment.stylesHash(record, current) === look;
  return attacher.afterTransaction(async (committed) => {
    const recropped = committed && (await publish(attacher, drawn, new Map(), publication, fits));
    if (recropped && recropped.stylesHash === QUEUED) await remakeStyles(attacher, recropped);
  });
}
