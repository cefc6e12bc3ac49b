import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { hasCode, StashError } from '../../errors.js';
import type { ImageInfo, Source } from '../../image/engine.js';
import { probeImage } from '../../image/probe.js';
import { Scratch } from '../../scratch.js';
import type { ByteRange, OpenedObject, StoredObject } from '../../storage/storage.js';
import { inspectFile } from '../../upload/sniff/inspect.js';
import type { Id } from '../format/index.js';
import { QUEUED, type StoredFile, sameUpload } from '../format/index.js';
import type { Attachment } from '../model/index.js';
import type { Attacher } from '../record/index.js';
import { Stage } from '../staging/index.js';

/** The stage comes first: between commit and settle, the file in place is still the last upload's. */
async function* keysToTry(attachment: Attachment, id: Id, file: StoredFile, style?: string) {
  const stage = Stage.of(attachment, file);
  if (stage) yield stage.key(style);
  // A style that is made after the upload cannot be in place yet either: one of its name is the last upload's.
  if (style && (attachment.styles.get(style)?.lazy !== false || file.stylesHash === QUEUED)) {
    const waiting = await stage?.waitingUpload();
    if (waiting && !waiting.styles?.includes(style)) return;
  }
  yield attachment.keyOf(id, file, style);
}

export async function openStored(
  attachment: Attachment,
  id: Id,
  file: StoredFile,
  style?: string,
  range?: ByteRange,
): Promise<OpenedObject> {
  for await (const key of keysToTry(attachment, id, file, style)) {
    try {
      return await attachment.storage.open(key, range);
    } catch (error) {
      if (!hasCode(error, 'FILE_MISSING')) throw error;
    }
  }
  const fix = style ? 'Make the style first, or run regenerate.' : 'Run `stash-magic doctor`.';
  const key = attachment.keyOf(id, file, style);
  throw new StashError('FILE_MISSING', `${attachment.label(id)} has no file at ${key}. ${fix}`);
}

export async function statStored(
  attachment: Attachment,
  id: Id,
  file: StoredFile,
  style?: string,
): Promise<StoredObject | null> {
  // Under a layout the column lists the styles. Any other file was left by a crash, perhaps an earlier upload's.
  if (style && file.layout && !file.styleNames?.includes(style)) return null;
  for await (const key of keysToTry(attachment, id, file, style)) {
    const found = await attachment.storage.stat(key);
    if (found) return found;
  }
  return null;
}

export function fileReplaced(attachment: Attachment, id: Id): StashError {
  return new StashError(
    'FILE_REPLACED',
    `${attachment.label(id)} was replaced or removed meanwhile, and the newer change stands. Reload the record.`,
  );
}

/** A stored original on this machine, fetched at first need and only once. */
export class LocalOriginal {
  #scratch?: Promise<Scratch>;
  #source?: Promise<Source & { image?: ImageInfo }>;

  /** `path` is a copy that is here already. */
  constructor(
    readonly attacher: Attacher,
    readonly file: StoredFile,
    private readonly path?: string,
  ) {}

  source(): Promise<Source & { image?: ImageInfo }> {
    this.#source ??= this.#fetch();
    return this.#source;
  }

  async dispose(): Promise<void> {
    await this.#source?.catch(() => {});
    await (await this.#scratch)?.dispose();
  }

  async #fetch(): Promise<Source & { image?: ImageInfo }> {
    const { attachment, id } = this.attacher;
    const path = this.path || (await this.#download().catch((error) => this.#explain(error)));
    // Sniffed afresh, since a row from elsewhere holds whatever type the browser claimed.
    const { type } = await inspectFile(path, this.file);
    const image = await probeImage({ path, type });
    if (image && image.pixels > attachment.limits.maxPixels) {
      throw new StashError(
        'IMAGE_TOO_LARGE',
        `${attachment.label(id)} has ${image.pixels} pixels. Raise maxPixels.`,
      );
    }
    return { path, type, image };
  }

  async #download(): Promise<string> {
    const { attachment, savedId: id } = this.attacher;
    this.#scratch = Scratch.create();
    const path = (await this.#scratch).file();
    const { body, size } = await openStored(attachment, id, this.file);
    if (size !== this.file.size) {
      body.destroy();
      throw new StashError(
        'ORIGINAL_MISMATCH',
        `${attachment.label(id)} should have ${this.file.size} bytes, but its file has ${size}. ` +
          'Restore the file, or upload it again.',
      );
    }
    await pipeline(body, createWriteStream(path));
    return path;
  }

  /** A file that is missing or of another size may simply have been replaced. */
  async #explain(error: unknown): Promise<never> {
    const { attachment, savedId: id } = this.attacher;
    const { adapter, Model } = attachment.model;
    const record = await adapter.find(Model, id);
    const files = record ? attachment.decode(adapter.read(record, attachment.attr), id) : [];
    throw files.some((file) => sameUpload(file, this.file)) ? error : fileReplaced(attachment, id);
  }
}
