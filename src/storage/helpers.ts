import { createReadStream } from 'node:fs';
import type { PutOptions, Storage } from './storage.js';
import { STORAGE_METHODS } from './storage.js';

/** Nothing outside a record's folder is stored as a type that a browser would show. */
export const opaque = (options?: PutOptions['options']): PutOptions => ({
  type: 'application/octet-stream',
  options,
});

export const isStorage = (value: unknown): value is Storage =>
  STORAGE_METHODS.every((method) => typeof Reflect.get(Object(value), method) === 'function');

/** Closes the file even when the storage fails before it starts to read. */
export async function putFile(
  storage: Storage,
  key: string,
  path: string,
  options: PutOptions,
): Promise<void> {
  const body = createReadStream(path, { highWaterMark: 256 * 1024 });
  body.on('error', () => {});
  await storage.put(key, body, options).finally(() => body.destroy());
}

/** The files that lie directly in a record's folder. */
export async function listFolder(storage: Storage, folder: string): Promise<string[]> {
  const keys: string[] = [];
  for await (const { key } of storage.list(folder)) if (!key.includes('/', folder.length)) keys.push(key);
  return keys;
}
