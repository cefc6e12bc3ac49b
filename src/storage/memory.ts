import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { checkRange, clampRange, consume, fileMissing } from './body.js';
import { checkFolder, checkKey, urlsUnder } from './key.js';
import type { Storage, StoredObject } from './storage.js';

export interface MemoryOptions {
  /** Where URLs start: `/stash` by default. `null` makes the storage private. */
  url?: string | null;
}

interface Entry {
  bytes: Buffer;
  written: number;
  etag: string;
}

/** Files in this process's memory, for tests. */
export function memory({ url = '/stash' }: MemoryOptions = {}): Storage {
  const entries = new Map<string, Entry>();

  function find(key: string): Entry | undefined {
    checkKey(key);
    return entries.get(key);
  }

  return {
    ...(url !== null && { url: urlsUnder(url) }),

    put: (key, body) =>
      consume(body, async () => {
        checkKey(key);
        entries.set(key, { bytes: await buffer(body), written: Date.now(), etag: randomUUID() });
      }),

    async open(key, range) {
      checkRange(range);
      const entry = find(key);
      if (!entry) throw fileMissing(key);
      const { start, end } = clampRange(range, entry.bytes.length);
      // A copy, so that a reader cannot change what is stored.
      const copy = Buffer.from(entry.bytes.subarray(start, end + 1));
      return { ...describe(key, entry), body: Readable.from([copy], { objectMode: false }) };
    },

    async stat(key) {
      const entry = find(key);
      return entry ? describe(key, entry) : null;
    },

    async move(from, to) {
      checkKey(to);
      const entry = find(from);
      if (!entry) throw fileMissing(from);
      entries.delete(from);
      entries.set(to, entry);
    },

    async delete(keys) {
      for (const key of keys) checkKey(key);
      for (const key of keys) entries.delete(key);
    },

    async *list(folder) {
      checkFolder(folder);
      for (const key of [...entries.keys()].filter((key) => key.startsWith(folder)).sort()) {
        const entry = entries.get(key);
        if (entry) yield describe(key, entry);
      }
    },
  };
}

function describe(key: string, { bytes, written, etag }: Entry): StoredObject {
  return { key, size: bytes.length, modified: new Date(written), etag };
}
