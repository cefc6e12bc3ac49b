import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { json } from 'node:stream/consumers';
import { hasCode, StashError, warn } from '../errors.js';
import type { ByteRange, OpenedObject, PutOptions, Storage, StoredObject } from '../storage/storage.js';
import { Upload } from '../upload/upload.js';
import { randomHex } from './file.js';
import { DAY, oncePer, opaque } from './housekeeping.js';
import { putFile } from './stage.js';

const FOLDER = '.uploads/';
const IDENTIFIER = /^stash_([0-9a-z]{1,10})_[0-9a-f]{32}$/;

/** What the sender said of a held upload. It is inspected afresh whenever it is attached. */
export interface HeldLabel {
  name?: string;
  type?: string;
}

export interface HoldOptions {
  /** Seconds. Default: a day. */
  expiresIn?: number;
  storageOptions?: PutOptions['options'];
}

export function isIdentifier(value: unknown): value is string {
  return typeof value === 'string' && IDENTIFIER.test(value);
}

/** Hashed, so that a listing gives no identifier away. The expiry leads, so a sweep needs only the listing. */
export function heldKey(identifier: string): string {
  const hash = createHash('sha256').update(identifier).digest('hex').slice(0, 40);
  return `${FOLDER}${IDENTIFIER.exec(identifier)?.[1] ?? 0}-${hash}`;
}

const labelKey = (identifier: string) => `${heldKey(identifier)}.json`;
const hasExpired = (key: string) => !(Number.parseInt(key.slice(FOLDER.length), 36) * 1000 > Date.now());
const sweepIsDue = oncePer<Storage>();

/** Makes an identifier whose bytes are still to be put at `heldKey(identifier)`. */
export async function reserveUpload(
  storage: Storage,
  label: HeldLabel,
  options: HoldOptions = {},
): Promise<string> {
  if (sweepIsDue(storage)) await sweepUploads(storage).catch(warn);
  const { expiresIn = DAY / 1000 } = options;
  const identifier = `stash_${Math.ceil(Date.now() / 1000 + expiresIn).toString(36)}_${randomHex(16)}`;
  const text = JSON.stringify({ name: label.name, type: label.type });
  await storage.put(labelKey(identifier), Readable.from([Buffer.from(text)]), opaque(options.storageOptions));
  return identifier;
}

/** Keeps a local file for a later request, in any process, to attach. */
export async function holdUpload(
  storage: Storage,
  path: string,
  label: HeldLabel,
  options: HoldOptions = {},
): Promise<string> {
  const identifier = await reserveUpload(storage, label, options);
  await putFile(storage, heldKey(identifier), path, opaque(options.storageOptions));
  return identifier;
}

export async function openHeld(
  storages: readonly Storage[],
  identifier: string,
  range?: ByteRange,
): Promise<OpenedObject & HeldLabel> {
  for (const storage of hasExpired(heldKey(identifier)) ? [] : storages) {
    try {
      const label = (await json((await storage.open(labelKey(identifier))).body)) as HeldLabel;
      return { ...label, ...(await storage.open(heldKey(identifier), range)) };
    } catch (error) {
      if (!hasCode(error, 'FILE_MISSING')) throw error;
    }
  }
  throw new StashError('UPLOAD_EXPIRED', 'The upload is unknown, used or expired. Upload the file again.');
}

export function heldUpload(storages: () => readonly Storage[], identifier: string): Upload {
  return new Upload({ open: () => openHeld(storages(), identifier) });
}

export async function dropHeld(storages: readonly Storage[], identifier: string): Promise<void> {
  for (const storage of storages) await storage.delete([labelKey(identifier), heldKey(identifier)]);
}

export async function* expiredUploads(storage: Storage): AsyncIterable<StoredObject> {
  for await (const object of storage.list(FOLDER)) if (hasExpired(object.key)) yield object;
}

export async function sweepUploads(storage: Storage): Promise<void> {
  const keys: string[] = [];
  for await (const { key } of expiredUploads(storage)) {
    if (keys.push(key) === 1000) await storage.delete(keys.splice(0));
  }
  if (keys.length) await storage.delete(keys);
}
