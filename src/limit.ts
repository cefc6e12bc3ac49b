import { warn } from './errors.js';

export interface Limiter {
  <T>(task: () => Promise<T>): Promise<T>;
  running(): number;
}

/** Runs at most `max` tasks at once, in the order they arrive. */
export function limiter(max: number): Limiter {
  const waiting: (() => void)[] = [];
  let running = 0;
  const run = async <T>(task: () => Promise<T>) => {
    if (running < max) running++;
    else await new Promise<void>((resolve) => waiting.push(resolve));
    try {
      return await task();
    } finally {
      const next = waiting.shift();
      if (next) next();
      else running--;
    }
  };
  return Object.assign(run, { running: () => running });
}

/** Like `Promise.all`, but nothing is still running when it rejects, so clean-up is safe. */
export async function allFinished<T>(tasks: Iterable<Promise<T>>): Promise<T[]> {
  const results = await Promise.allSettled(tasks);
  return results.map((result) => {
    if (result.status === 'rejected') throw result.reason;
    return result.value;
  });
}

/** Runs every task in turn, whatever the others do. The first error is thrown, and the rest become warnings. */
export async function runAll(tasks: Iterable<() => Promise<unknown>>): Promise<void> {
  const errors: unknown[] = [];
  for (const task of tasks) await task().catch((error) => errors.push(error));
  errors.slice(1).forEach(warn);
  if (errors.length) throw errors[0];
}

/** Like `allFinished` over `items.map(work)`, with at most `max` running at once. */
export function eachLimited<Item, T>(
  items: Iterable<Item>,
  max: number,
  work: (item: Item) => Promise<T>,
): Promise<T[]> {
  const turn = limiter(max);
  return allFinished(Array.from(items, (item) => turn(() => work(item))));
}

/** Keeps the first result that is not a failure. Under a loader such as tsx, every `import()` takes a millisecond. */
export function once<T>(load: () => Promise<T>): () => Promise<T> {
  let loaded: T | undefined;
  return async () => (loaded ??= await load());
}
