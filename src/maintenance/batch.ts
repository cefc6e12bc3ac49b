import { availableParallelism } from 'node:os';
import type { Id } from '../attachment/format/index.js';
import type { StashModel } from '../attachment/model/index.js';
import { type Attacher, attacherOf } from '../attachment/record/index.js';
import { SavedFile } from '../attachment/styles/index.js';
import { checkKeys, checkNumber } from '../check.js';
import { hasCode, invalidOption, isError, StashError, show, warn } from '../errors.js';
import { checkTenant } from './models.js';
import { inParallel, recordsOf } from './rows.js';

export interface BatchOptions {
  /** Only this attachment. */
  attr?: string;
  /** Only these records. */
  ids?: readonly Id[];
  /** This record and those after it. */
  startId?: Id;
  /** Records worked on at once. Default: twice the number of cores. */
  concurrency?: number;
  /** Counts what would be done, and writes nothing. */
  dryRun?: boolean;
  /** Called after each file. With it, the rows are read once beforehand, to count them. */
  onProgress?(progress: Progress): void;
  /** Stops taking new records. The result counts those that were finished. */
  signal?: AbortSignal;
}

export interface Failure {
  model: string;
  /** Absent, like `attr`, when the table itself could not be read. */
  id?: Id;
  attr?: string;
  error: Error;
}

/** Counted in files, so each item of a gallery is one. */
export interface BatchResult {
  done: number;
  skipped: number;
  failed: Failure[];
}

export interface Progress {
  done: number;
  skipped: number;
  failed: number;
  total: number;
  /** The files ahead that need work, as far as their rows show. */
  remaining: number;
  /** Set when the file just finished has failed. */
  failure?: Failure;
}

/** The work on one file, which gives false if nothing needed doing. `null` if the row already shows that. */
export type Work = (() => Promise<boolean>) | null;

type Item = { where: Omit<Failure, 'error'>; work: Work };

const OPTIONS = ['attr', 'ids', 'startId', 'concurrency', 'dryRun', 'onProgress', 'signal'];

/** `own` names the caller's further options. A misspelt `dryRun` must not start a real run. */
export function checkBatch(models: readonly StashModel[], options: BatchOptions, own: string[]): void {
  checkKeys('The options', options, [...own, ...OPTIONS]);
  checkTenant(models);
  const { attr, ids, startId, concurrency } = options;
  if (concurrency !== undefined) checkNumber('concurrency', concurrency, 1, 10_000);
  if (ids !== undefined && !Array.isArray(ids)) throw invalidOption('ids', 'a list', ids);
  if (ids && startId !== undefined) throw invalidOption('startId', 'left out when ids are given', startId);
  if (attr !== undefined && !models.some((model) => model.attachments.has(attr))) models[0]?.attachment(attr);
}

/** None for a column that still holds a plain URL, which is `import`'s to handle. */
export const savedFilesOf = (attacher: Attacher): SavedFile[] =>
  attacher.foreignUrl ? [] : SavedFile.all(attacher);

/** Runs the work of every chosen attachment. A failure is recorded, and the run goes on. */
export async function runBatch(
  models: readonly StashModel[],
  options: BatchOptions,
  workOf: (attacher: Attacher) => Work[],
): Promise<BatchResult> {
  const { onProgress, signal, concurrency = 2 * availableParallelism() } = options;
  const rows = () => itemsByRow(models, options, workOf);
  let { total, remaining } = onProgress ? await count(rows(), signal) : { total: 0, remaining: 0 };
  const result: BatchResult = { done: 0, skipped: 0, failed: [] };

  async function run({ where, work }: Item): Promise<void> {
    let failure: Failure | undefined;
    try {
      result[work && (await work()) ? 'done' : 'skipped']++;
    } catch (error) {
      // Ctrl-C reaches ImageMagick too, so this is not the file's failure.
      if (signal?.aborted) return;
      if (hasCode(error, 'FILE_REPLACED')) result.skipped++;
      else failure = { ...where, error: isError(error) ? error : new Error(String(error)) };
    }
    if (failure) result.failed.push(failure);

    const { done, skipped, failed } = result;
    if (work && remaining) remaining--;
    total = Math.max(total, done + skipped + failed.length);
    try {
      onProgress?.({ done, skipped, failed: failed.length, total, remaining, failure });
    } catch (error) {
      warn(error);
    }
  }

  // One record's files are handled one at a time, since its hooks share the instance.
  await inParallel(rows(), { concurrency, signal }, async (items) => {
    for (const item of items) if (!signal?.aborted) await run(item);
  });
  return result;
}

async function count(rows: AsyncIterable<Item[]>, signal?: AbortSignal) {
  const counts = { total: 0, remaining: 0 };
  for await (const items of rows) {
    if (signal?.aborted) break;
    counts.total += items.length;
    counts.remaining += items.filter(({ work }) => work).length;
  }
  return counts;
}

async function* itemsByRow(
  models: readonly StashModel[],
  { attr: only, ids, startId }: BatchOptions,
  workOf: (attacher: Attacher) => Work[],
): AsyncGenerator<Item[]> {
  const failing = (where: Item['where'], error: unknown): Item[] => [
    { where, work: () => Promise.reject(error) },
  ];
  const chosen = models.filter((model) => only === undefined || model.attachments.has(only));

  function itemsOf(model: StashModel, record: object): Item[] {
    return (only === undefined ? [...model.attachments.keys()] : [only]).flatMap((attr) => {
      const where = { model: model.name, id: model.adapter.id(record) ?? undefined, attr };
      try {
        return workOf(attacherOf(record, attr)).map((work) => ({ where, work }));
      } catch (error) {
        return failing(where, error);
      }
    });
  }

  const notFound = new Set(ids);
  for (const model of chosen) {
    try {
      if (!ids) for await (const record of recordsOf(model, chosen, startId)) yield itemsOf(model, record);
      for (const id of new Set(ids)) {
        const record = await model.adapter.find(model.Model, id);
        if (!record) continue;
        notFound.delete(id);
        yield itemsOf(model, record);
      }
    } catch (error) {
      yield failing({ model: model.name }, error);
    }
  }
  const model = chosen.map(({ name }) => name).join(' or ');
  for (const id of notFound) {
    yield failing({ model, id }, new StashError('RECORD_NOT_FOUND', `No ${model} has the id ${show(id)}.`));
  }
}
