import type { StoredFile } from '../attachment/format/index.js';
import { encodeSegment, identityOf, parseName, stemOf, stemOfName } from '../attachment/format/index.js';
import type { StashModel } from '../attachment/model/index.js';
import type { Attacher } from '../attachment/record/index.js';
import {
  hasCurrentName,
  leftovers,
  locatedAt,
  recoverStage,
  relocateFiles,
} from '../attachment/save/index.js';
import { SavedFile } from '../attachment/styles/index.js';
import { invalidOption, StashError, warn } from '../errors.js';
import { type BatchOptions, type BatchResult, checkBatch, runBatch, savedFilesOf } from './batch.js';
import { Borrowings, rewriteEntries } from './locations.js';
import { type Models, modelsIn } from './models.js';
import { belongsToRelative } from './relatives.js';

export interface MoveOptions extends BatchOptions {
  /** The model's old name, for rows that do not record where their files are. */
  from?: string;
}

/** Moves stored files and their styles to the model's and the attachment's current names. */
export async function moveFiles(given: Models, options: MoveOptions = {}): Promise<BatchResult> {
  const models = modelsIn(given);
  checkBatch(models, options, ['from']);
  const { from, dryRun } = options;
  if (from !== undefined && (typeof from !== 'string' || !from))
    throw invalidOption('from', "the model's old name", from);
  if (from && models.length > 1)
    throw invalidOption(
      'With from, the models',
      'just one (use --model)',
      models.map(({ name }) => name),
    );
  const oldFolder = from && encodeSegment(from);

  if (!dryRun) {
    for (const model of models) await finishEarlierRun(model);
    const { failed } = await separateCopies(models, options);
    const counts = { done: 0, skipped: 0, failed: failed.length, total: failed.length, remaining: 0 };
    for (const failure of failed) options.onProgress?.({ ...counts, failure });
    if (failed.length) return { done: 0, skipped: 0, failed };
  }

  /** A gallery is moved in one save. Gives each file's error, or whether it was moved. */
  async function moveAll(attacher: Attacher, files: readonly SavedFile[]) {
    const outcomes = new Map<string, unknown>();
    const folders = new Map<string, string>();
    const due: SavedFile[] = [];
    for (const saved of files) {
      const name = identityOf(saved.file);
      try {
        if (await belongsToRelative(saved, models)) continue;
        const folder = await folderToRecord(saved, oldFolder);
        if (folder) folders.set(name, folder);
        else if (hasCurrentName(attacher, saved.file)) continue;
        due.push(saved);
        outcomes.set(name, true);
      } catch (error) {
        outcomes.set(name, error);
      }
    }
    if (dryRun || !due.length) return outcomes;
    const locate = (file: StoredFile) => {
      const folder = folders.get(identityOf(file));
      return folder ? locatedAt(file, folder, attacher.savedId) : file;
    };
    await relocateFiles(attacher, folders.size ? await rewriteEntries(attacher, due, locate) : due);
    return outcomes;
  }

  return runBatch(models, options, (attacher) => {
    const files = savedFilesOf(attacher);
    const candidates = new Set(files.filter(({ file }) => !file.location || !hasCurrentName(attacher, file)));
    let outcomes: ReturnType<typeof moveAll> | undefined;
    const move = async ({ file }: SavedFile) => {
      outcomes ??= moveAll(attacher, [...candidates]);
      const outcome = (await outcomes).get(identityOf(file)) ?? false;
      if (typeof outcome !== 'boolean') throw outcome;
      return outcome;
    };
    return files.map((saved) => (candidates.has(saved) ? () => move(saved) : null));
  });
}

/** A run that was killed may have committed a row and left its files staged. */
async function finishEarlierRun(model: StashModel): Promise<void> {
  for await (const leftover of leftovers(model, warn)) {
    if (leftover.state === 'committed') await recoverStage(leftover).catch(warn);
  }
}

/** Moving a file would take it from the rows that borrow it, so those get their own first, whatever `ids` says. */
function separateCopies(models: readonly StashModel[], { concurrency, signal }: BatchOptions) {
  const borrowings = new Borrowings();
  return runBatch(models, { concurrency, signal }, (attacher) => {
    const separate = async () => {
      const borrowed = await borrowings.findIn(SavedFile.all(attacher));
      const sizes = await Promise.all(borrowed.map(async (saved) => (await saved.stat())?.size));
      await borrowings.separate(borrowed.filter(({ file }, index) => sizes[index] === file.size));
      return borrowed.length > 0;
    };
    return attacher.readable?.length ? [separate] : [];
  });
}

/** Checks that a file is there. For a row with no location, gives the folder that it must record before a move. */
async function folderToRecord(saved: SavedFile, oldFolder?: string): Promise<string | undefined> {
  const { attacher, attachment, file, id } = saved;
  const isStored = async (each: SavedFile) => (await each.stat())?.size === file.size;
  const isHere = await isStored(saved);
  if (oldFolder && !file.location && oldFolder !== attachment.model.baseFolder) {
    const wasThere = file.layout ? file.layout.split('/').includes(oldFolder) : !isHere;
    if (wasThere && (await isStored(new SavedFile(attacher, locatedAt(file, oldFolder, id)))))
      return oldFolder;
  }
  if (isHere) return (await hasStylesUnderOldName(saved)) ? attachment.model.baseFolder : undefined;

  await saved.checkCurrent();
  const fix =
    file.location || oldFolder ? 'Run `stash-magic doctor`.' : "Give the model's old name with --from.";
  throw new StashError(
    'FILE_MISSING',
    `${saved.label} has no file of ${file.size} bytes at ${saved.key()}. ${fix}`,
  );
}

/** A row from the Ruby gem looks for styles under its attachment's name, until it records a location. */
async function hasStylesUnderOldName(saved: SavedFile): Promise<boolean> {
  const { attachment, file } = saved;
  if (stemOf(attachment.attr, file) === stemOfName(file.name)) return false;
  return (
    !attachment.model.attachments.has(parseName(file.name).attr) && !(await saved.presentStyles()).length
  );
}
