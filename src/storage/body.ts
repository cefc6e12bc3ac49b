import type { Readable } from 'node:stream';
import { StashError, show } from '../errors.js';
import type { ByteRange } from './storage.js';

/**
 * Destroys `body` when `use` ends. An error that the body emits before it is read does not crash the
 * process; reading the body still throws it.
 */
export async function consume<T>(body: Readable, use: () => Promise<T>): Promise<T> {
  body.on('error', () => {});
  try {
    return await use();
  } finally {
    body.destroy();
  }
}

/** The body in pieces of exactly `size` bytes, then whatever is left. */
export async function* inPieces(body: Readable, size: number): AsyncGenerator<Buffer> {
  let held: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of body) {
    let rest: Uint8Array = typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
    while (length + rest.length >= size) {
      const piece = Buffer.concat([...held, rest], size);
      rest = rest.subarray(size - length);
      held = [];
      length = 0;
      yield piece;
    }
    held.push(rest);
    length += rest.length;
  }
  if (length > 0) yield Buffer.concat(held);
}

export function checkRange(range: ByteRange | undefined): void {
  if (!range) return;
  const { start, end } = range;
  if (Number.isSafeInteger(start) && start >= 0 && end >= start && Math.floor(end) === end) return;
  throw new StashError('INVALID_RANGE', `A range needs whole 0 <= start <= end; received ${show(range)}.`);
}

/** The part of a range that a file holds. `end < start` when that is nothing. */
export function clampRange(range: ByteRange | undefined, size: number): ByteRange {
  return { start: range?.start ?? 0, end: Math.min(range?.end ?? size, size - 1) };
}

export function fileMissing(key: string, cause?: unknown): StashError {
  return new StashError('FILE_MISSING', `The storage holds no file at ${key}.`, { cause });
}
