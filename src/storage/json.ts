import { Readable } from 'node:stream';
import { json } from 'node:stream/consumers';
import { hasCode } from '../errors.js';
import { opaque } from './helpers.js';
import type { PutOptions, Storage } from './storage.js';

/** Stores one of the library's own small files. */
export function putJson(
  storage: Storage,
  key: string,
  value: object,
  options?: PutOptions['options'],
): Promise<void> {
  return storage.put(key, Readable.from([Buffer.from(JSON.stringify(value))]), opaque(options));
}

/** Undefined if there is no such file. */
export async function readJson<T>(storage: Storage, key: string): Promise<T | undefined> {
  try {
    return (await json((await storage.open(key)).body)) as T;
  } catch (error) {
    if (!hasCode(error, 'FILE_MISSING')) throw error;
    return undefined;
  }
}
