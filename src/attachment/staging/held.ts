import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { json } from 'node:stream/consumers';
import { hasCode, invalidOption, StashError, warn } from '../../errors.js';
import { opaque, putFile } from '../../storage/helpers.js';
import type { PutOptions, Storage, StoredObject } from '../../storage/storage.js';
import { DAY, HourlyGate } from '../../time.js';
import { cleanName } from '../../upload/names.js';
import { Upload } from '../../upload/upload.js';
import { randomHex } from '../format/index.js';

const FOLDER = '.uploads/';
const IDENTIFIER = /^stash_([0-9a-z]{1,10})_[0-9a-f]{32}$/;
const YEAR_IN_SECONDS = 31_536_000;

/** What the sender said of a held upload. It is inspected afresh whenever it is attached. */
export interface HeldLabel {
  name?: string;
  type?: string;
  /** Set for a resumable upload. `query` says what it is for, as in an upload's URL. */
  resumable?: { size: number; query: string; created: string; metadata?: Record<string, string | null> };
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
const sweeps = new WeakMap<Storage, HourlyGate>();

/** Makes an identifier whose bytes are still to be put at `heldKey(identifier)`. */
export async function reserveUpload(
  storages: readonly Storage[],
  label: HeldLabel,
  { expiresIn = DAY / 1000, storageOptions }: HoldOptions = {},
): Promise<string> {
  if (!(expiresIn >= 1 && expiresIn <= YEAR_IN_SECONDS)) {
    throw invalidOption('expiresIn', `1 to ${YEAR_IN_SECONDS} seconds`, expiresIn);
  }
  const identifier = `stash_${Math.ceil(Date.now() / 1000 + Number(expiresIn)).toString(36)}_${randomHex(16)}`;
  for (const storage of storages) {
    const gate = sweeps.get(storage) ?? new HourlyGate();
    sweeps.set(storage, gate);
    if (gate.pass()) await sweepUploads(storage).catch(warn);
    await putLabel(storage, identifier, label, { storageOptions });
  }
  return identifier;
}

export function putLabel(storage: Storage, identifier: string, label: HeldLabel, options: HoldOptions) {
  const text = JSON.stringify({ ...label, name: cleanName(label.name) });
  return storage.put(
    labelKey(identifier),
    Readable.from([Buffer.from(text)]),
    opaque(options.storageOptions),
  );
}

/** Keeps a local file for a later request, in any process, to attach. */
export async function holdUpload(
  storages: readonly Storage[],
  path: string,
  label: HeldLabel,
  options: HoldOptions = {},
): Promise<string> {
  const identifier = await reserveUpload(storages, label, options);
  for (const storage of storages) {
    await putFile(storage, heldKey(identifier), path, opaque(options.storageOptions));
  }
  return identifier;
}

export function uploadExpired(): StashError {
  return new StashError('UPLOAD_EXPIRED', 'The upload is unknown, used or expired. Upload the file again.');
}

/** Where a held upload is, and what was said of it. */
export async function findHeld(
  storages: readonly Storage[],
  identifier: string,
): Promise<{ storage: Storage; key: string; label: HeldLabel }> {
  const key = heldKey(identifier);
  for (const storage of hasExpired(key) ? [] : storages) {
    try {
      return {
        storage,
        key,
        label: (await json((await storage.open(labelKey(identifier))).body)) as HeldLabel,
      };
    } catch (error) {
      if (!hasCode(error, 'FILE_MISSING')) throw error;
    }
  }
  throw uploadExpired();
}

export function heldUpload(storages: () => readonly Storage[], identifier: string): Upload {
  const open = async () => {
    const { storage, key, label } = await findHeld(storages(), identifier);
    try {
      return { ...label, ...(await storage.open(key)) };
    } catch (error) {
      throw hasCode(error, 'FILE_MISSING') ? uploadExpired() : error;
    }
  };
  return new Upload({ open, fromForm: true });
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
