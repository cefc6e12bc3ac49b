import { open } from 'node:fs/promises';
import { StashError } from '../errors.js';
import { Scratch } from '../scratch.js';
import { type ReceiveLimits, receive } from './receive.js';
import { type Labels, type Opened, Upload } from './upload.js';

interface Spool {
  scratch?: Scratch;
  /** The same bytes, in a place that outlasts the request. */
  successor?: Upload;
}

/** A form's file, read off the wire into a scratch file that goes as soon as the file has been dealt with. */
export class SpooledUpload extends Upload {
  readonly #spool: Spool;

  private constructor(
    readonly path: string,
    spool: Spool,
    labels: Labels & { size: number },
  ) {
    super({ ...labels, fromForm: true, open: (signal) => reopen(path, spool, signal) });
    this.#spool = spool;
  }

  /** Leaves nothing behind if it fails. */
  static async from(source: Upload, limits: ReceiveLimits): Promise<SpooledUpload> {
    const scratch = await Scratch.create();
    try {
      const path = scratch.file();
      return new SpooledUpload(path, { scratch }, await receive(source, path, limits));
    } catch (error) {
      await scratch.dispose();
      throw error;
    }
  }

  /** With a `successor`, the same form values can still be assigned to another record. */
  async release(successor?: Upload): Promise<void> {
    const { scratch } = this.#spool;
    this.#spool.scratch = undefined;
    this.#spool.successor ??= successor;
    await scratch?.dispose();
  }
}

async function reopen(path: string, { scratch, successor }: Spool, signal: AbortSignal): Promise<Opened> {
  if (scratch) return { body: (await open(path)).createReadStream({ highWaterMark: 256 * 1024 }) };
  if (successor) return successor.open(signal);
  throw new StashError('UPLOAD_EXPIRED', "A form's file has been saved or refused already. Upload it again.");
}
