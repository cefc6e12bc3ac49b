import { availableParallelism } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { UnrecoverableError, Worker } from 'bullmq';
import { type Id, unpackId } from '../attachment/format/index.js';
import { checkKeys, checkNumber } from '../check.js';
import { messageOf, StashError, warn } from '../errors.js';
import { allFinished } from '../limit.js';
import { type Models, modelsIn } from '../maintenance/models.js';
import { isHopeless, type Job, runJob } from './jobs.js';
import { queuesOf, type StyleQueue } from './queue.js';
import { connectionsOf, describeRedisError, disconnect, workerConnection } from './redis.js';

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

/** A job fails after its worker has died this many times, since the job may be the cause. */
const MAX_STALLS = 3;
const CLOSE_TIMEOUT = 10_000;
const RECONNECT_TIMEOUT = 5000;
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
  /** Jobs whose result Redis does not have yet. */
  let unreported = 0;
  const track = (task: Promise<boolean>) => {
    running.add(task);
    unreported++;
    return task.finally(() => running.delete(task));
  };
  const { connection, end } = workerConnection(queue.address.connection);
  const worker = new Worker<Job>(queue.name, ({ data }) => track(work(data)), {
    ...queue.address,
    ...settings,
    connection,
  });
  const isConnected = watchConnections(worker);
  worker.on('error', warnSparingly());
  worker.on('completed', () => unreported--).on('failed', () => unreported--);

  return {
    async close() {
      await worker.pause(true);
      while (running.size) await Promise.allSettled(running);
      const deadline = Date.now() + RECONNECT_TIMEOUT;
      while (unreported > 0 && !isConnected() && Date.now() < deadline) await setTimeout(50);
      // A graceful close reports the last results, but would wait for ever for a Redis that is down.
      await queue.within(CLOSE_TIMEOUT, worker.close(!isConnected())).catch(warn);
      await disconnect(worker);
      end?.();
    },
  };
}

/** Reads the clients' status, because BullMQ emits `ready` only for the first connection. */
function watchConnections(worker: Worker<Job>): () => boolean {
  let clients: { status: string }[] | undefined;
  Promise.all(connectionsOf(worker).map(({ client }) => client)).then(
    (ready) => {
      clients = ready;
    },
    () => {},
  );
  return () => clients?.every(({ status }) => status === 'ready') ?? false;
}

function warnOfFailure({ model, id, attr, outcome, error }: JobReport): void {
  if (outcome === 'failed')
    warn(new StashError('JOB_FAILED', `${model} ${id}'s ${attr}: ${messageOf(error)}`));
}

/** Warns once a minute, since a client reports every attempt to reconnect. */
function warnSparingly(): (error: Error) => void {
  let last = -Infinity;
  return (error) => {
    if (Date.now() - last < QUIET_PERIOD) return;
    last = Date.now();
    const reason = describeRedisError(error);
    warn(
      new StashError('QUEUE_UNAVAILABLE', `The worker has trouble with Redis, and keeps trying: ${reason}`),
    );
  };
}
