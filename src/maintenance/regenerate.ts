import type { StashModel } from '../attachment/model/index.js';
import { remakeStyles, type SavedFile } from '../attachment/styles/index.js';
import { invalidOption } from '../errors.js';
import { type BatchOptions, type BatchResult, checkBatch, runBatch, savedFilesOf } from './batch.js';
import { expectedStyles } from './expected.js';
import { type Models, modelsIn } from './models.js';
import { belongsToRelative, neededByRelatives } from './relatives.js';

/** What is to be remade. Plain JSON, so that it can travel to a worker. */
export interface Scope {
  /** Only these declared styles, and no `afterStash`. */
  styles?: readonly string[];
  /** Only the styles that are not in the storage. */
  missing?: boolean;
  /** Only the files whose declared styles have changed since they were made. */
  stale?: boolean;
  /** Also deletes the styles that neither the declaration nor `afterStash` makes. */
  prune?: boolean;
  /** Styles that `prune` must leave. */
  keep?: readonly string[];
}

export interface RegenerateOptions extends Scope, BatchOptions {}

/** Remakes the declared styles of every stored file, and runs `afterStash` for it. */
export async function regenerate(models: Models, options: RegenerateOptions = {}): Promise<BatchResult> {
  const all = modelsIn(models);
  return regenerateWith(all, options, (saved, scope) => regenerateFile(saved, scope, all));
}

/** Chooses the files. `perform` does the work, here or on a worker. */
export async function regenerateWith(
  models: readonly StashModel[],
  options: RegenerateOptions,
  perform: (saved: SavedFile, scope: Scope) => Promise<boolean>,
): Promise<BatchResult> {
  checkBatch(models, options, ['styles', 'missing', 'stale', 'prune', 'keep']);
  checkStyles(models, options);
  const { styles, missing, stale, prune, keep, dryRun } = options;
  if (keep !== undefined && !Array.isArray(keep)) throw invalidOption('keep', 'a list of style names', keep);
  const scope = { styles, missing, stale, prune, keep };
  return runBatch(models, options, (attacher) =>
    savedFilesOf(attacher).map((saved) => {
      if (!mayNeedWork(saved, scope)) return null;
      return () => (dryRun ? wouldChange(saved, scope, models) : perform(saved, scope));
    }),
  );
}

/** False if there was nothing to do. */
export async function regenerateFile(
  saved: SavedFile,
  scope: Scope,
  models: readonly StashModel[],
): Promise<boolean> {
  if (!mayNeedWork(saved, scope) || (await belongsToRelative(saved, models))) return false;
  const isNeeded = neededByRelatives(saved, models);
  const keep = (style: string) => scope.keep?.includes(style) || isNeeded(style);
  return remakeStyles(saved, { ...scope, missing: onlyFillsGaps(saved, scope), keep });
}

function mayNeedWork(saved: SavedFile, { styles, missing, stale }: Scope): boolean {
  if (styles && !saved.attachment.stylesFor(saved.file).some(({ name }) => styles.includes(name)))
    return false;
  return !stale || missing || saved.isStale;
}

/** With both `missing` and `stale`, a stale file is remade in full. */
function onlyFillsGaps(saved: SavedFile, { missing, stale }: Scope): boolean {
  return missing === true && !(stale && saved.isStale);
}

async function wouldChange(saved: SavedFile, scope: Scope, models: readonly StashModel[]) {
  if (await belongsToRelative(saved, models)) return false;
  if (!onlyFillsGaps(saved, scope) || saved.attachment.lacksStyles(saved.file)) return true;
  const present = await saved.presentStyles();
  const wanted = scope.styles?.filter((style) => saved.attachment.styles.has(style));
  return (wanted ?? expectedStyles(saved)).some((style) => !present.includes(style));
}

function checkStyles(models: readonly StashModel[], { styles, attr, prune }: RegenerateOptions): void {
  if (styles === undefined) return;
  if (prune) throw invalidOption('styles', 'left out with prune, which has to run afterStash', styles);
  const declared = models
    .flatMap((model) => [...model.attachments.values()])
    .flatMap((attachment) =>
      attr === undefined || attachment.attr === attr ? [...attachment.styles.keys()] : [],
    );
  if (Array.isArray(styles) && styles.length && styles.every((style) => declared.includes(style))) return;
  throw invalidOption(
    'styles',
    `a list of declared styles (${[...new Set(declared)].join(', ') || 'none'})`,
    styles,
  );
}
