import { availableParallelism } from 'node:os';
import type { Id } from '../attachment/format/index.js';
import type { StashModel } from '../attachment/model/index.js';
import { type Attacher, attacherOf } from '../attachment/record/index.js';
import { checkKeys, checkNumber } from '../check.js';
import { hasCode, invalidOption, isError, StashError, show, warn } from '../errors.js';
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

/** The work on one file, which gives false if it proves needless. `null` if the row already shows that. */
export type Task = (() => Promise<boolean>) | null;

type Step = { where: Omit<Failure, 'error'>; task: Task };

const OPTIONS = ['attr', 'ids', 'startId', 'concurrency', 'dryRun', 'onProgress', 'signal'];

/** `own` names the caller's further options. A misspelt `dryRun` must not pass for a real run. */
export function checkBatch(models: readonly StashModel[], options: BatchOptions, own: string[]): void {
  checkKeys('The options', options, [...own, ...OPTIONS]);
  const { attr, ids, startId, concurrency } = options;
  if (concurrency !== undefined) checkNumber('concurrency', concurrency, 1, 10_000);
  if (ids !== undefined && !Array.isArray(ids)) throw invalidOption('ids', 'a list', ids);
  if (ids && startId !== undefined) throw invalidOption('startId', 'left out when ids are given', startId);
  if (attr !== undefined && !models.some((model) => model.attachments.has(attr))) models[0]?.attachment(attr);
}

/** Runs the tasks of every chosen attachment. A failure is noted, and the run goes on. */
export async function runBatch(
  models: readonly StashModel[],
  options: BatchOptions,
  tasksOf: (attacher: Attacher) => Task[],
): Promise<BatchResult> {
  const { onProgress, signal, concurrency = 2 * availableParallelism() } = options;
  const rows = () => stepsByRow(models, options, tasksOf);
  let { total, remaining } = onProgress ? await count(rows(), signal) : { total: 0, remaining: 0 };
  const result: BatchResult = { done: 0, skipped: 0, failed: [] };

  async function run({ where, task }: Step): Promise<void> {
    let failure: Failure | undefined;
    try {
      result[task && (await task()) ? 'done' : 'skipped']++;
    } catch (error) {
      // Ctrl-C reaches ImageMagick too, which is no fault of the file.
      if (signal?.aborted) return;
      if (hasCode(error, 'FILE_REPLACED')) result.skipped++;
      else failure = { ...where, error: isError(error) ? error : new Error(String(error)) };
    }
    if (failure) result.failed.push(failure);

    const { done, skipped, failed } = result;
    if (task && remaining) remaining--;
    total = Math.max(total, done + skipped + failed.length);
    try {
      onProgress?.({ done, skipped, failed: failed.length, total, remaining, failure });
    } catch (error) {
      warn(error);
    }
  }

  // One record's files take turns, since its hooks share the instance.
  await inParallel(rows(), { concurrency, signal }, async (steps) => {
    for (const step of steps) if (!signal?.aborted) await run(step);
  });
  return result;
}

async function count(rows: AsyncIterable<Step[]>, signal?: AbortSignal) {
  const counts = { total: 0, remaining: 0 };
  for await (const steps of rows) {
    if (signal?.aborted) break;
    counts.total += steps.length;
    counts.remaining += steps.filter(({ task }) => task).length;
  }
  return counts;
}

async function* stepsByRow(
  models: readonly StashModel[],
  { attr: only, ids, startId }: BatchOptions,
  tasksOf: (attacher: Attacher) => Task[],
): AsyncGenerator<Step[]> {
  const failing = (where: Step['where'], error: unknown): Step[] => [
    { where, task: () => Promise.reject(error) },
  ];
  const chosen = models.filter((model) => only === undefined || model.attachments.has(only));

  function stepsOf(model: StashModel, record: object): Step[] {
    return (only === undefined ? [...model.attachments.keys()] : [only]).flatMap((attr) => {
      const where = { model: model.name, id: model.adapter.id(record) ?? undefined, attr };
      try {
        return tasksOf(attacherOf(record, attr)).map((task) => ({ where, task }));
      } catch (error) {
        return failing(where, error);
      }
    });
  }

  const unfound = new Set(ids);
  for (const model of chosen) {
    try {
      if (!ids) for await (const record of recordsOf(model, chosen, startId)) yield stepsOf(model, record);
      for (const id of new Set(ids)) {
        const record = await model.adapter.find(model.Model, id);
        if (!record) continue;
        unfound.delete(id);
        yield stepsOf(model, record);
      }
    } catch (error) {
      yield failing({ model: model.name }, error);
    }
  }
  const model = chosen.map(({ name }) => name).join(' or ');
  for (const id of unfound) {
    yield failing({ model, id }, new StashError('RECORD_NOT_FOUND', `No ${model} has the id ${show(id)}.`));
  }
}
