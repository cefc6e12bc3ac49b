import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { StashError } from '../../errors.js';
import type { ImageInfo, Source } from '../../image/engine.js';
import { probeImage } from '../../image/probe.js';
import { Scratch } from '../../scratch.js';
import type { OpenedObject } from '../../storage/storage.js';
import { inspectFile } from '../../upload/sniff/inspect.js';
import type { StoredFile } from '../format/index.js';
import type { Attachment } from '../model/index.js';

export type OriginalSource = Source & { image?: ImageInfo };

interface Stored {
  readonly attachment: Attachment;
  readonly file: StoredFile;
  readonly label: string;
  open(): Promise<OpenedObject>;
  /** Throws `FILE_REPLACED` if the row no longer refers to the file. */
  checkCurrent(): Promise<void>;
}

/** A stored original on this machine. It is fetched at first need, and kept while anything uses it. */
export class LocalOriginal {
  #users = 0;
  #scratch?: Promise<Scratch>;
  #source?: Promise<OriginalSource>;

  /** `path` is a copy that is here already. */
  constructor(
    private readonly stored: Stored,
    private readonly path?: string,
  ) {}

  async use<T>(work: (source: () => Promise<OriginalSource>) => Promise<T>): Promise<T> {
    this.#users++;
    try {
      return await work(() => {
        this.#source ??= this.#fetch();
        return this.#source;
      });
    } finally {
      await this.#source?.catch(() => {});
      if (--this.#users === 0) await this.#dispose();
    }
  }

  async #dispose(): Promise<void> {
    const scratch = this.#scratch;
    this.#scratch = undefined;
    this.#source = undefined;
    await (await scratch)?.dispose();
  }

  async #fetch(): Promise<OriginalSource> {
    const { attachment, file, label } = this.stored;
    // A file that is missing or of another size may simply have been replaced.
    const explain = (error: unknown) => this.stored.checkCurrent().then(() => Promise.reject(error));
    const path = this.path || (await this.#download().catch(explain));
    // Sniffed again, since a row from elsewhere holds whatever type the browser claimed.
    const { type } = await inspectFile(path, file);
    const image = await probeImage({ path, type });
    if (image && image.pixels > attachment.limits.maxPixels) {
      throw new StashError('IMAGE_TOO_LARGE', `${label} has ${image.pixels} pixels. Raise maxPixels.`);
    }
    return { path, type, image };
  }

  async #download(): Promise<string> {
    const { file } = this.stored;
    this.#scratch = Scratch.create();
    const path = (await this.#scratch).file();
    const { body, size } = await this.stored.open();
    if (size !== file.size) body.destroy();
    checkSize(this.stored, size);
    await pipeline(body, createWriteStream(path));
    return path;
  }
}

export function checkSize({ file, label }: Pick<Stored, 'file' | 'label'>, size: number): void {
  if (size === file.size) return;
  const message = `${label} should have ${file.size} bytes, but its file has ${size}.`;
  throw new StashError('ORIGINAL_MISMATCH', `${message} Restore the file, or upload it again.`);
}
