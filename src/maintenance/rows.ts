import { setImmediate } from 'node:timers/promises';
import type { Id } from '../attachment/format/index.js';
import type { StashModel } from '../attachment/model/index.js';
import { allFinished } from '../limit.js';
import { firstId, idLike } from './models.js';

const ROWS_BETWEEN_PAUSES = 200;

/** A model's records in id order, except those that the ORM loads as another of `models`. */
export async function* recordsOf(
  model: StashModel,
  models: readonly StashModel[],
  startId?: Id,
): AsyncGenerator<object> {
  const from = typeof startId === 'string' ? idLike(await firstId(model), startId) : startId;
  const others = new Set<unknown>(models.filter((other) => other !== model).map(({ Model }) => Model));
  let count = 0;
  for await (const record of model.adapter.all(model.Model, { from })) {
    // An embedded database is synchronous, so yield to the event loop for timers and Ctrl-C.
    if (++count % ROWS_BETWEEN_PAUSES === 0) await setImmediate();
    if (!others.has(record.constructor)) yield record;
  }
}

/** Takes items only as fast as it finishes them, so memory stays flat. Nothing is running once it ends. */
export async function inParallel<T>(
  items: AsyncGenerator<T>,
  { concurrency, signal }: { concurrency: number; signal?: AbortSignal },
  work: (item: T) => Promise<void>,
): Promise<void> {
  const worker = async () => {
    for await (const item of items) {
      if (signal?.aborted) return;
      await work(item);
    }
  };
  await allFinished(Array.from({ length: concurrency }, worker));
}
