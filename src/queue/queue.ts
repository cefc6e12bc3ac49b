import { Queue as BullQueue, type ConnectionOptions } from 'bullmq';
import type { Queue, StashModel, StyleJob } from '../attachment/model/index.js';
import { checkKeys, checkNumber } from '../check.js';
import { invalidOption, StashError } from '../errors.js';
import { brand } from '../shared.js';
import { withTimeout } from '../time.js';
import { addressOf, checkConnection, describeRedisError, disconnect } from './redis.js';

export interface BullmqOptions {
  /** As BullMQ takes it: `{ host, port }`, `{ url }`, or a client or cluster client. */
  connection: ConnectionOptions;
  /** Default: `stash-magic`. */
  name?: string;
  /** The prefix of BullMQ's keys in Redis. On a cluster it is put in braces. */
  prefix?: string;
  /** How often a job is tried. Default: 5. */
  attempts?: number;
  /** Milliseconds before the second try, doubling after that. Default: 2,000. */
  backoff?: number;
  /** Milliseconds that a save waits for Redis. Default: 1,000. */
  timeout?: number;
}

export interface BullmqQueue extends Queue {
  /** Ends the connection, so that the process can exit. A later save opens it again. */
  close(): Promise<void>;
}

/** Jobs that may wait in memory for Redis to come back. */
const MAX_OVERDUE = 10_000;
const FAILED_JOBS_KEPT = 1000;
const CLOSE_TIMEOUT = 1000;

/** A model's `queue`. It connects at the first upload. */
export function bullmq(options: BullmqOptions): BullmqQueue {
  return new StyleQueue(options);
}

export class StyleQueue implements BullmqQueue {
  readonly name: string;
  readonly address: Pick<BullmqOptions, 'connection' | 'prefix'>;
  readonly #retries: { attempts: number; backoff: { type: string; delay: number } };
  readonly #timeout: number;
  #bull?: BullQueue;
  #lastError?: unknown;
  /** Jobs that no save is waiting for any more, and that Redis has not accepted yet. */
  readonly #overdue = new Set<Promise<unknown>>();

  constructor(options: BullmqOptions) {
    checkKeys("bullmq()'s options", options, [
      'connection',
      'name',
      'prefix',
      'attempts',
      'backoff',
      'timeout',
    ]);
    const { connection, name = 'stash-magic', attempts = 5, backoff = 2000, timeout = 1000 } = options;
    checkConnection(connection);
    if (typeof name !== 'string' || !/^[^:]+$/.test(name))
      throw invalidOption('name', 'text with no colon', name);
    this.name = name;
    this.address = addressOf(connection, name, options.prefix);
    this.#timeout = checkNumber('timeout', timeout, 0, 600_000);
    this.#retries = {
      attempts: checkNumber('attempts', attempts, 1, 100),
      backoff: { type: 'exponential', delay: checkNumber('backoff', backoff, 0, 86_400_000) },
    };
  }

  get bull(): BullQueue {
    if (this.#bull) return this.#bull;
    const bull = new BullQueue(this.name, { ...this.address, defaultJobOptions: this.#retries });
    bull.on('error', (error) => {
      this.#lastError = error;
    });
    // BullMQ never tries again once its first handshake has failed.
    bull.waitUntilReady().catch(() => (this.#bull === bull ? this.close() : undefined));
    this.#bull = bull;
    return bull;
  }

  /** The first save to find Redis down waits for `timeout`. Those that follow do not wait at all. */
  async add(job: StyleJob): Promise<void> {
    if (this.#overdue.size >= MAX_OVERDUE) throw this.#unavailable();
    const options = { jobId: `upload-${job.token}`, removeOnComplete: true, removeOnFail: FAILED_JOBS_KEPT };
    const adding = this.bull.add('upload', job, options);
    try {
      await this.within(this.#overdue.size ? 0 : this.#timeout, adding);
    } catch (error) {
      const settled = () => this.#overdue.delete(adding);
      this.#overdue.add(adding);
      adding.then(settled, settled);
      if (error instanceof StashError) throw error;
      throw new StashError('QUEUE_UNAVAILABLE', describeRedisError(error), { cause: error });
    }
  }

  /** Gives a request a deadline, since Redis clients wait for as long as it takes to reconnect. */
  async within<T>(milliseconds: number, request: Promise<T>): Promise<T> {
    const answer = await withTimeout(request, milliseconds, () => this.#unavailable());
    this.#lastError = undefined;
    return answer;
  }

  async close(): Promise<void> {
    const bull = this.#bull;
    this.#bull = undefined;
    this.#overdue.clear();
    if (!bull) return;
    // An answer shows that Redis has received all earlier jobs.
    await this.within(CLOSE_TIMEOUT, bull.count()).catch(() => {});
    await disconnect(bull);
    await bull.close();
  }

  #unavailable(): StashError {
    const cause = this.#lastError;
    const reason = cause ? ` (${describeRedisError(cause)})` : '';
    return new StashError('QUEUE_UNAVAILABLE', `Redis does not answer${reason}`, { cause });
  }
}

brand(StyleQueue, 'StyleQueue');

export function queueOf({ options }: StashModel): StyleQueue | undefined {
  return options.queue instanceof StyleQueue ? options.queue : undefined;
}

/** Each queue that the models use, once. */
export function queuesOf(models: readonly StashModel[]): StyleQueue[] {
  const queues = [...new Set(models.flatMap((model) => queueOf(model) ?? []))];
  if (queues.length) return queues;
  throw new StashError(
    'QUEUE_MISSING',
    `${models.map(({ name }) => name).join(', ')}: no queue is declared. Give stash() queue: bullmq({ connection }).`,
  );
}
