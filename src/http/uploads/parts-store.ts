import { createWriteStream } from 'node:fs';
import { unlink } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { heldKey } from '../../attachment/staging/index.js';
import { withScratch } from '../../scratch.js';
import { opaque, putFile } from '../../storage/helpers.js';
import type { PutOptions, Storage } from '../../storage/storage.js';

interface StoredPart {
  key: string;
  start: number;
  end: number;
}

/** The most that a killed server loses of an upload, give or take a chunk. */
const PART_SIZE = 8_000_000;

/**
 * The bytes of an unfinished upload, as objects named for the range that they hold. A part is written
 * atomically and never changes, so two processes that take the same range need no lock.
 */
export class StoredParts {
  readonly #folder: string;
  #parts: StoredPart[] = [];

  constructor(
    private readonly storage: Storage,
    identifier: string,
    private readonly options?: PutOptions['options'],
  ) {
    // Under the held upload's key, so that it expires and is swept with it.
    this.#folder = `${heldKey(identifier)}.parts/`;
  }

  get count(): number {
    return this.#parts.length;
  }

  /** How many bytes are here with no gap, as of the last `load` or `append`. */
  get offset(): number {
    return this.#parts.reduce(
      (offset, { start, end }) => (start <= offset ? Math.max(offset, end) : offset),
      0,
    );
  }

  async load(): Promise<void> {
    const parts: StoredPart[] = [];
    for await (const { key, size } of this.storage.list(this.#folder)) {
      const start = Number.parseInt(key.slice(this.#folder.length), 10);
      parts.push({ key, start, end: start + size });
    }
    this.#parts = parts.sort((a, b) => a.start - b.start);
  }

  /** Each part goes to a scratch file first, so that a slow visitor never holds a connection to the storage. */
  async append(body: AsyncIterable<Uint8Array>): Promise<void> {
    const chunks = body[Symbol.asyncIterator]();
    let { offset: end } = this;
    let isDone = false;
    async function* nextPart(start: number) {
      while (!isDone && end - start < PART_SIZE) {
        const { done, value } = await chunks.next();
        if (done) isDone = true;
        else {
          end += value.length;
          yield value;
        }
      }
    }

    await withScratch(async (scratch) => {
      while (!isDone) {
        const path = scratch.file();
        const start = end;
        await pipeline(nextPart(start), createWriteStream(path));
        if (end === start) return;
        const key = `${this.#folder}${start}-${end}`;
        await putFile(this.storage, key, path, opaque(this.options));
        this.#parts.push({ key, start, end });
        await unlink(path);
      }
    });
  }

  async joinInto(path: string): Promise<void> {
    await pipeline(this.#bytes(), createWriteStream(path));
  }

  async delete(): Promise<void> {
    if (this.count) await this.storage.delete(this.#parts.map(({ key }) => key));
    this.#parts = [];
  }

  async *#bytes(): AsyncGenerator<Uint8Array> {
    let offset = 0;
    for (const { key, start, end } of this.#parts) {
      if (end <= offset) continue;
      // Parts overlap when a broken request was still being stored as the client resumed.
      const range = start < offset ? { start: offset - start, end: end - start - 1 } : undefined;
      yield* (await this.storage.open(key, range)).body;
      offset = end;
    }
  }
}
