import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { checkRange, clampRange, consume, fileMissing } from './body.js';
import { withCopy } from './helpers.js';
import { checkFolder, checkKey, isListed, urlsUnder } from './key.js';
import type { Storage, StoredObject } from './storage.js';

export interface MemoryOptions {
  /** Where URLs start: `/stash` by default. `null` makes the storage private. */
  url?: string | null;
}

interface MemoryFile {
  bytes: Buffer;
  written: number;
  etag: string;
}

/** Files in this process's memory, for tests. */
export function memory({ url = '/stash' }: MemoryOptions = {}): Storage {
  const files = new Map<string, MemoryFile>();

  function find(key: string): MemoryFile | undefined {
    checkKey(key);
    return files.get(key);
  }

  return withCopy({
    ...(url !== null && { url: urlsUnder(url) }),

    put: (key, body) =>
      consume(body, async () => {
        checkKey(key);
        files.set(key, { bytes: await buffer(body), written: Date.now(), etag: randomUUID() });
      }),

    async open(key, range) {
      checkRange(range);
      const file = find(key);
      if (!file) throw fileMissing(key);
      const { start, end } = clampRange(range, file.bytes.length);
      // A copy, so that a reader cannot change what is stored.
      const copy = Buffer.from(file.bytes.subarray(start, end + 1));
      return { ...describe(key, file), body: Readable.from([copy], { objectMode: false }) };
    },

    async stat(key) {
      const file = find(key);
      return file ? describe(key, file) : null;
    },

    async move(from, to) {
      checkKey(to);
      const file = find(from);
      if (!file) throw fileMissing(from);
      files.delete(from);
      files.set(to, file);
    },

    async delete(keys) {
      for (const key of keys) checkKey(key);
      for (const key of keys) files.delete(key);
    },

    async *list(folder) {
      checkFolder(folder);
      for (const key of [...files.keys()].filter((key) => key.startsWith(folder)).sort()) {
        const file = files.get(key);
        if (file && isListed(key, folder)) yield describe(key, file);
      }
    },
  });
}

function describe(key: string, { bytes, written, etag }: MemoryFile): StoredObject {
  return { key, size: bytes.length, modified: new Date(written), etag };
}
