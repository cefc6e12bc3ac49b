import {
  dropHeld,
  findHeld,
  type HeldLabel,
  heldKey,
  isIdentifier,
  putLabel,
  reserveUpload,
} from '../../attachment/staging/index.js';
import { hasCode } from '../../errors.js';
import { withScratch } from '../../scratch.js';
import { opaque, putFile } from '../../storage/helpers.js';
import type { Storage } from '../../storage/storage.js';
import { notFound, RequestError } from '../errors.js';
import type { Destination } from './destination.js';
import { StoredParts } from './parts-store.js';

export type ResumableLabel = HeldLabel & Required<Pick<HeldLabel, 'resumable'>>;

/** Each request lists the parts, so a client that sends a few bytes at a time has to be stopped. */
const SPARE_PARTS = 10_000;

export async function findResumable(
  storages: readonly Storage[],
  identifier: string,
): Promise<ResumableLabel> {
  try {
    const { label } = isIdentifier(identifier) ? await findHeld(storages, identifier) : {};
    if (label?.resumable) return { ...label, resumable: label.resumable };
  } catch (error) {
    if (!hasCode(error, 'UPLOAD_EXPIRED')) throw error;
  }
  throw notFound();
}

/** An upload that arrives over several requests, to any process, and ends as a held upload. */
export class ResumableUpload {
  readonly #storage: Storage;
  readonly #parts: StoredParts;
  #isHeld = false;

  constructor(
    private readonly destination: Destination,
    readonly identifier: string,
    readonly label: ResumableLabel,
  ) {
    this.#storage = destination.storages.at(-1) as Storage;
    this.#parts = new StoredParts(this.#storage, identifier, destination.holdOptions.storageOptions);
  }

  static async create(destination: Destination, label: ResumableLabel): Promise<ResumableUpload> {
    if (label.resumable.size > destination.maxSize) throw destination.tooLarge();
    const identifier = await reserveUpload(destination.storages, label, destination.holdOptions);
    return new ResumableUpload(destination, identifier, label);
  }

  get offset(): number {
    return this.#isHeld ? this.label.resumable.size : this.#parts.offset;
  }

  async load(): Promise<void> {
    // In this order, since the parts are deleted only after the whole file is held.
    await this.#parts.load();
    this.#isHeld = await this.#hasWholeFile();
    await this.finishIfWhole();
  }

  async append(body: AsyncIterable<Uint8Array>): Promise<void> {
    if (this.#parts.count > SPARE_PARTS + this.offset / 1_000_000) {
      throw new RequestError(
        'REQUEST_TOO_LARGE',
        'The upload has too many parts. Start again with a larger chunkSize.',
      );
    }
    await this.#parts.append(body);
    await this.finishIfWhole();
  }

  /** A client is never told that all bytes are here until the identifier works, so any request may have to do this. */
  async finishIfWhole(): Promise<void> {
    if (this.offset < this.label.resumable.size) return;
    try {
      if (!this.#isHeld) await withScratch((scratch) => this.#hold(scratch.file()));
    } catch (error) {
      // A check that timed out on a busy machine is tried again by the next request.
      if (error instanceof RequestError && error.errors.some(({ code }) => code !== 'timeout'))
        await this.delete();
      if (!hasCode(error, 'FILE_MISSING')) throw error;
      // Another request has finished or cancelled the upload, and deleted the parts.
      if (!(await this.#hasWholeFile())) throw notFound();
    }
    this.#isHeld = true;
    await this.#parts.delete();
  }

  async delete(): Promise<void> {
    await dropHeld(this.destination.storages, this.identifier);
    await this.#parts.load();
    await this.#parts.delete();
  }

  async #hold(path: string): Promise<void> {
    const { destination, identifier, label } = this;
    const { storages, holdOptions } = destination;
    await this.#parts.joinInto(path);
    const type = await destination.inspect({ ...label, path, size: label.resumable.size });
    for (const storage of storages) {
      await putLabel(storage, identifier, { ...label, type }, holdOptions);
      await putFile(storage, heldKey(identifier), path, opaque(holdOptions.storageOptions));
    }
  }

  /** The storage of the parts is written last, so the others have the file if it does. */
  async #hasWholeFile(): Promise<boolean> {
    return (await this.#storage.stat(heldKey(this.identifier))) !== null;
  }
}
