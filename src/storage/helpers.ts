import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { callbackify } from 'node:util';
import { shared } from '../shared.js';
import { consume } from './body.js';
import { type PutOptions, STORAGE_METHODS, type Storage } from './storage.js';

/** Options for an internal file, with a type that no browser displays. */
export const opaque = (options?: PutOptions['options']): PutOptions => ({
  type: 'application/octet-stream',
  options,
});

export const isStorage = (value: unknown): value is Storage =>
  STORAGE_METHODS.every((method) => typeof Reflect.get(Object(value), method) === 'function');

const localPaths = shared('localPaths', () => new WeakMap<Readable, string>());

/**
 * Stores a scratch file, which must not change afterwards, since a disk may link to it. It goes through `put`, so
 * a wrapper around the storage sees every write.
 */
export async function putFile(
  storage: Storage,
  key: string,
  path: string,
  options: PutOptions,
): Promise<void> {
  const body = lazyReadStream(path);
  localPaths.set(body, path);
  await consume(body, () => storage.put(key, body, options));
}

/**
 * Opens the file at the first read, so that a write that is waiting holds no descriptor. It is a real
 * `ReadStream`, because clients such as the AWS SDK take the length from its `path`.
 */
function lazyReadStream(path: string): Readable {
  let file: Promise<FileHandle> | undefined;
  type Done = (error: unknown, count?: number, buffer?: Buffer) => void;
  const fs = {
    open: callbackify(async () => -1),
    read(_: number, buffer: Buffer, offset: number, length: number, position: number, done: Done) {
      file ??= open(path);
      file
        .then((handle) => handle.read(buffer, offset, length, position))
        .then(({ bytesRead }) => done(null, bytesRead, buffer), done);
    },
    close: callbackify(async () => (await file?.catch(() => undefined))?.close()),
  };
  return createReadStream(path, { highWaterMark: 256 * 1024, fs });
}

/** The file behind a body from `putFile`, unless something has begun to read or watch that body. */
export function localPathOf(body: Readable): string | undefined {
  const isUntouched = body.readableFlowing === null && !body.readableDidRead && !body.destroyed;
  return isUntouched && !body.listenerCount('data') ? localPaths.get(body) : undefined;
}

type Copy = NonNullable<Storage['copy']>;

/** Copies a file inside any storage, with or without a `copy` method. */
export function copyWithin(storage: Storage, from: string, to: string, options: PutOptions): Promise<void> {
  return storage.copy ? storage.copy(from, to, options) : copyByStream(storage, from, to, options);
}

/** Adds `copy`. In a wrapper that has spread the storage and replaced `put`, it goes through that `put`. */
export function withCopy(storage: Storage, direct?: Copy): Storage {
  const { put } = storage;
  return Object.assign(storage, {
    copy(this: Storage | undefined, ...args: Parameters<Copy>) {
      const outer = this ?? storage;
      return direct && outer.put === put ? direct(...args) : copyByStream(outer, ...args);
    },
  });
}

async function copyByStream(storage: Storage, from: string, to: string, options: PutOptions): Promise<void> {
  const { body } = await storage.open(from);
  await consume(body, () => storage.put(to, body, options));
}

/** The files that lie directly in a record's folder. */
export async function listFolder(storage: Storage, folder: string): Promise<string[]> {
  const keys: string[] = [];
  for await (const { key } of storage.list(folder)) if (!key.includes('/', folder.length)) keys.push(key);
  return keys;
}

export async function checksumOf({ storage, key }: { storage: Storage; key: string }): Promise<string> {
  const hash = createHash('sha256');
  await pipeline((await storage.open(key)).body, hash);
  return hash.digest('hex');
}
