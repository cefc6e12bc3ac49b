import { setTimeout } from 'node:timers/promises';
import { packId } from '../attachment/format/index.js';
import { referenceTo } from '../attachment/model/index.js';
import { StashError, warn } from '../errors.js';
import type { BatchResult } from '../maintenance/batch.js';
import { type Models, modelsIn } from '../maintenance/models.js';
import { type RegenerateOptions, regenerateFile, regenerateWith } from '../maintenance/regenerate.js';
import type { RegenerateJob } from './jobs.js';
import { queueOf, queuesOf, type StyleQueue } from './queue.js';

/** Only so many jobs are in Redis at a time, however many rows there are. */
const JOBS_AT_ONCE = 100;
const CONNECT_TIMEOUT = 10_000;
const LONGEST_PAUSE = 1000;
/** Seconds. It matters only if this process dies before it has read a result. */
const KEEP_RESULT = { age: 86_400 };

/** Like `regenerate`, but the workers do the work. A model with no queue is regenerated here. */
export async function regenerateOnWorkers(
  given: Models,
  options: RegenerateOptions = {},
): Promise<BatchResult> {
  const models = modelsIn(given);
  const { signal, dryRun, concurrency = JOBS_AT_ONCE } = options;
  for (const queue of queuesOf(models)) if (!dryRun) await checkWorkers(queue);

  return regenerateWith(models, { ...options, concurrency }, (saved, scope) => {
    const { model, attr } = saved.attachment;
    const queue = queueOf(model);
    if (!queue) return regenerateFile(saved, scope, models);
    const { name, size, token } = saved.file;
    const job = { ...referenceTo(model), id: packId(saved.id), attr, file: { name, size, token }, scope };
    return delegate(queue, job, signal);
  });
}

async function checkWorkers(queue: StyleQueue): Promise<void> {
  await queue.within(CONNECT_TIMEOUT, queue.bull.waitUntilReady());
  // Some hosts do not let clients be listed.
  if ((await queue.bull.getWorkersCount().catch(() => undefined)) !== 0) return;
  warn(
    new StashError('NO_WORKERS', `The queue ${queue.name} has no worker yet. Run \`stash-magic worker\`.`),
  );
}

/** Asks rather than listens, since an event can be missed and a state cannot. */
async function delegate(queue: StyleQueue, data: RegenerateJob, signal?: AbortSignal): Promise<boolean> {
  const ask = <T>(request: Promise<T>) => queue.within(CONNECT_TIMEOUT, request);
  // Any priority comes after none, so new uploads go first.
  const options = { priority: 1, removeOnComplete: KEEP_RESULT, removeOnFail: KEEP_RESULT };
  const job = await ask(queue.bull.add('regenerate', data, options));
  try {
    for (let pause = 50; ; pause = Math.min(pause * 1.5, LONGEST_PAUSE)) {
      await setTimeout(pause);
      signal?.throwIfAborted();
      const current = await ask(queue.bull.getJob(job.id ?? ''));
      if (!current) throw new StashError('JOB_FAILED', 'Redis has lost the job. Run regenerate again.');
      if (!current.finishedOn) continue;
      if (typeof current.returnvalue === 'boolean') return current.returnvalue;
      throw new StashError('JOB_FAILED', current.failedReason);
    }
  } finally {
    // Refused for a job that a worker is on, which then simply finishes.
    await ask(job.remove()).catch(() => {});
  }
}
