import { open } from 'node:fs/promises';
import { hasCode, StashError } from '../errors.js';
import { Scratch } from '../scratch.js';
import { brand } from '../shared.js';
import { type ReceiveLimits, receive } from './receive.js';
import { type Labels, type Opened, Upload } from './upload.js';

/** A request's file, kept in a scratch file until it has been saved, held or refused. */
export class SpooledUpload extends Upload {
  static {
    brand(this, 'SpooledUpload');
  }

  private constructor(
    readonly path: string,
    private readonly scratch: Scratch,
    labels: Labels & { size: number },
  ) {
    super({ ...labels, fromForm: true, file: { path, isOwn: true }, open: () => reopen(path) });
  }

  /** Leaves nothing behind if it fails. */
  static async from(source: Upload, limits: ReceiveLimits): Promise<SpooledUpload> {
    const scratch = await Scratch.create();
    try {
      const path = scratch.file();
      return new SpooledUpload(path, scratch, await receive(source, path, limits));
    } catch (error) {
      await scratch.dispose();
      throw error;
    }
  }

  release(): Promise<void> {
    return this.scratch.dispose();
  }
}

async function reopen(path: string): Promise<Opened> {
  try {
    return { body: (await open(path)).createReadStream({ highWaterMark: 256 * 1024 }) };
  } catch (error) {
    if (!hasCode(error, 'ENOENT')) throw error;
    throw new StashError(
      'UPLOAD_EXPIRED',
      "A form's file was refused, or not saved in time. Upload it again.",
    );
  }
}
