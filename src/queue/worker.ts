import { availableParallelism } from 'node:os';
import { UnrecoverableError, Worker } from 'bullmq';
import { type Id, unpackId } from '../attachment/format/index.js';
import { checkKeys, checkNumber } from '../check.js';
import { messageOf, StashError, warn } from '../errors.js';
import { allFinished } from '../limit.js';
import { type Models, modelsIn } from '../maintenance/models.js';
import { isHopeless, type Job, runJob } from './jobs.js';
import { queuesOf, type StyleQueue } from './queue.js';

export interface WorkerOptions {
  /** Jobs at once, for each queue. Default: twice the number of cores. */
  concurrency?: number;
  /** Milliseconds of silence after which a worker counts as dead, and loses its jobs. Default: 30,000. */
  stallTimeout?: number;
  /** Called after each try. Without it, failures are process warnings. */
  onJob?(report: JobReport): void;
}

export interface JobReport {
  model: string;
  id: Id;
  attr: string;
  outcome: 'done' | 'skipped' | 'failed';
  error?: unknown;
}

export interface StyleWorker {
  /** Takes no more jobs, and waits for the running ones. */
  close(): Promise<void>;
}

/** How often a job may lose its worker before it counts as what kills them. */
const MAX_STALLS = 3;
const CLOSE_TIMEOUT = 10_000;
const QUIET_PERIOD = 60_000;

/** Works on the jobs of these models' queues until it is closed. It waits for Redis whenever that is down. */
export function startWorker(given: Models, options: WorkerOptions = {}): StyleWorker {
  const models = modelsIn(given);
  checkKeys('The options', options, ['concurrency', 'stallTimeout', 'onJob']);
  const { concurrency = 2 * availableParallelism(), stallTimeout = 30_000, onJob = warnOfFailure } = options;
  checkNumber('concurrency', concurrency, 1, 10_000);
  checkNumber('stallTimeout', stallTimeout, 100, 86_400_000);

  async function work(job: Job): Promise<boolean> {
    const where = { model: job.model, id: unpackId(job.id), attr: job.attr };
    const changed = await runJob(models, job).catch((error) => {
      onJob({ ...where, outcome: 'failed', error });
      throw isHopeless(error) ? new UnrecoverableError(messageOf(error)) : error;
    });
    onJob({ ...where, outcome: changed ? 'done' : 'skipped' });
    return changed;
  }

  const timing = { lockDuration: stallTimeout, stalledInterval: stallTimeout, maxStalledCount: MAX_STALLS };
  const workers = queuesOf(models).map((queue) => consume(queue, work, { concurrency, ...timing }));
  return { close: async () => void (await allFinished(workers.map((worker) => worker.close()))) };
}

function consume(queue: StyleQueue, work: (job: Job) => Promise<boolean>, settings: object): StyleWorker {
  const running = new Set<Promise<unknown>>();
  const track = (task: Promise<boolean>) => {
    running.add(task);
    return task.finally(() => running.delete(task));
  };
  const worker = new Worker<Job>(queue.name, ({ data }) => track(work(data)), {
    ...queue.address,
    ...settings,
  });
  let isConnected = false;
  worker.on('error', warnSparingly());
  worker.on('ready', () => {
    isConnected = true;
  });
  worker.on('ioredis:close', () => {
    isConnected = false;
  });

  return {
    async close() {
      await worker.pause(true);
      while (running.size) await Promise.allSettled(running);
      // A polite close reports the last results, and would wait for ever for a Redis that is down.
      await queue.within(CLOSE_TIMEOUT, worker.close(!isConnected)).catch(warn);
    },
  };
}

function warnOfFailure({ model, id, attr, outcome, error }: JobReport): void {
  if (outcome === 'failed')
    warn(new StashError('JOB_FAILED', `${model} ${id}'s ${attr}: ${messageOf(error)}`));
}

/** A client reports every attempt to reconnect. */
function warnSparingly(): (error: Error) => void {
  let last = -Infinity;
  return (error) => {
    if (Date.now() - last < QUIET_PERIOD) return;
    last = Date.now();
    const reason = error.message || Reflect.get(error, 'code');
    warn(
      new StashError('QUEUE_UNAVAILABLE', `The worker has trouble with Redis, and keeps trying: ${reason}`),
    );
  };
}
