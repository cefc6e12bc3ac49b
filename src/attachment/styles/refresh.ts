import { hasCode, StashError, warn } from '../../errors.js';
import type { StoredFile } from '../format/index.js';
import { findUpload, isQueued, ON_DEMAND } from '../format/index.js';
import type { Measurements, Style } from '../model/index.js';
import { lacksDecoder, measureMedia } from '../record/index.js';
import { runHook } from './hook.js';
import type { OriginalSource } from './original.js';
import type { SavedFile } from './saved-file.js';
import type { Publication } from './store-styles.js';

export interface RefreshOptions {
  /** Only these declared styles, with no `afterStash`. The file does not count as current afterwards. */
  styles?: readonly string[];
  /** Leaves the styles that exist as they are, those of `afterStash` too. */
  missing?: boolean;
  /** Also deletes the styles that neither the declaration nor `afterStash` makes. */
  prune?: boolean;
  /** Styles that `prune` must leave, such as those of another class on the same table. */
  keep?(style: string): boolean;
}

/**
 * Makes a saved file's declared styles again, and runs `afterStash`. False if `missing` left nothing to do.
 * `FILE_REPLACED` if a newer upload wins.
 */
export function remakeStyles(saved: SavedFile, options: RefreshOptions = {}): Promise<boolean> {
  return saved.original.use(async (fetch) => {
    const { attachment, file } = saved;
    const isWanted = attachment.lacksStyles(file) || (file.unmade && !options.missing);
    const retries = isWanted && !options.styles;
    try {
      return await remake(saved, options, fetch, retries ? await asDrawable(saved, fetch) : undefined);
    } catch (error) {
      const isDamaged = hasCode(error, 'IMAGE_CORRUPT') && !attachment.drawsByDefault(file.type);
      // A file that has had no image styles so far goes on without them.
      if (!(retries || isQueued(file)) || !(isDamaged || lacksDecoder(attachment, file, error))) throw error;
      warn(error);
      saved.file = file;
      await saved.update({ unmade: true });
      return remake(saved, options, fetch);
    }
  });
}

/** `changes` reach the row only together with the styles, so that no URL leads to a style that is not there. */
async function remake(
  saved: SavedFile,
  options: RefreshOptions,
  fetch: () => Promise<OriginalSource>,
  changes?: Partial<StoredFile>,
): Promise<boolean> {
  saved.file = { ...saved.file, ...changes };
  const { attachment, attacher, file, neighbours } = saved;
  // A queued upload is not finished: this is its hook's first run, the only one that may rewrite it.
  const isFirstRun = isQueued(file) && !options.styles;
  const missing = options.missing === true && !isFirstRun;
  const declared = attachment.stylesFor(file);
  const mustLook = missing || options.prune || declared.some(({ lazy }) => lazy);
  const present = mustLook ? await saved.presentStyles() : [];
  const wanted = declared.filter(
    ({ name, lazy }) =>
      options.styles?.includes(name) ?? (!lazy || [...present, ...(file.styleNames ?? [])].includes(name)),
  );
  const styles = wanted.filter(({ name }) => !(missing && present.includes(name)));

  await checkOriginal(saved, styles, fetch);
  const dropsOnDemand = !missing && !options.styles;
  if (styles.length || dropsOnDemand || changes) {
    const prune = (style: string) => style.startsWith(ON_DEMAND) && !neighbours.isTaken(file, style);
    await saved.makeStyles(styles, { changes, prune: dropsOnDemand ? prune : undefined });
  }
  if (options.styles) return styles.length > 0;

  const drawn = saved.file;
  const stylesHash =
    styles.length === wanted.length ? attachment.stylesHash(attacher.record, drawn) : drawn.stylesHash;
  const made = await runHook(saved, { mayRewrite: isFirstRun, onlyMissing: missing });
  // The hook has rewritten the original, which made its styles and marked them current.
  if (isFirstRun && !findUpload(attacher.stored, file)) return true;
  const isUnused = (style: string) =>
    !(
      attachment.styles.has(style) ||
      made.includes(style) ||
      options.keep?.(style) ||
      neighbours.isTaken(file, style)
    );
  const prunes = options.prune === true && present.some(isUnused);

  // Marked as current only now, so that a run that is cut short is taken up again.
  if (prunes || drawn.stylesHash !== stylesHash) {
    await markCurrent(saved, { changes: { stylesHash }, prune: prunes ? isUnused : undefined });
  }
  return !missing || prunes || styles.length > 0 || made.some((style) => !present.includes(style));
}

/** The same, for callers to whom a newer upload is no failure. */
export async function refreshStyles(saved: SavedFile, options?: RefreshOptions): Promise<void> {
  await remakeStyles(saved, options).catch((error) => {
    if (!hasCode(error, 'FILE_REPLACED')) throw error;
  });
}

/** The changes that let a file be drawn which could not be before. None if it still has no size. */
async function asDrawable({ attachment, label }: SavedFile, fetch: () => Promise<OriginalSource>) {
  const source = await fetch();
  const {
    width,
    height,
    pixels = 0,
    duration,
  }: Measurements = source.image ?? (await measureMedia(attachment, source));
  if (pixels > attachment.limits.maxPixels) {
    throw new StashError('IMAGE_TOO_LARGE', `${label} has ${pixels} pixels. Raise maxPixels.`);
  }
  return width ? { width, height, duration, unmade: undefined } : undefined;
}

/** Also gives a row from elsewhere the width and height that its styles may depend on. */
async function checkOriginal(
  saved: SavedFile,
  styles: readonly Style[],
  fetch: () => Promise<OriginalSource>,
) {
  const { file, label } = saved;
  const clash = styles.find(({ name }) => saved.neighbours.isTaken(file, name));
  if (clash) {
    throw new StashError(
      'INVALID_STYLE',
      `'${clash.name}' of ${label} would overwrite an original of that name. Rename one.`,
    );
  }
  // Fetching checks the size and explains a mismatch, but only a style is worth the download.
  if (!styles.length && (await saved.stat())?.size === file.size) return;
  const { image } = await fetch();
  if (file.width || !image) return;
  await saved.update({ width: image.width, height: image.height });
}

/** If the file was cropped while it was queued, nothing else would make its styles again. */
function markCurrent(saved: SavedFile, publication: Publication): Promise<void> {
  return saved.attacher.afterTransaction(async (committed) => {
    const styles = saved.attachment.stylesFor(saved.file);
    const isRecropped = committed && !(await saved.publishStyles(new Map(), publication, styles));
    if (isRecropped && isQueued(saved.file)) await remakeStyles(saved);
  });
}
