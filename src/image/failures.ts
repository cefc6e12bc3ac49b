import { StashError } from '../errors.js';

export function corrupt(detail: string, cause?: unknown): StashError {
  return new StashError('IMAGE_CORRUPT', `The image is cut off or corrupt: ${detail}`, { cause });
}

export function timedOut(timeout: number, cause?: unknown): StashError {
  const message = `Processing the image took longer than ${timeout} ms. Raise the time limit to allow it.`;
  return new StashError('IMAGE_TIMEOUT', message, { cause });
}

export function tooLarge(detail: string, cause?: unknown): StashError {
  return new StashError('IMAGE_TOO_LARGE', `The image is too large to process: ${detail}`, { cause });
}

/** A program or library failed, for a reason other than a bad image. */
export class ImageFailure extends StashError {
  constructor(
    summary: string,
    readonly command: string,
    readonly stderr: string,
    cause?: unknown,
  ) {
    super('IMAGE_FAILED', `${summary}: ${stderr.trim().slice(0, 1000)}\nCommand: ${command}`, { cause });
  }
}

/** What libjpeg only warns about, although part of the picture is missing or wrong. */
export const JPEG_DAMAGE = /premature end|bad huffman code|bad arithmetic code|instead of RST/i;

/** One time limit, shared by every part of a job. */
export class Deadline {
  readonly #end: number;

  constructor(readonly timeout: number) {
    this.#end = performance.now() + timeout;
  }

  /** The milliseconds left. Throws `IMAGE_TIMEOUT` when the time is up. */
  left(): number {
    const left = Math.ceil(this.#end - performance.now());
    if (left <= 0) throw timedOut(this.timeout);
    // A longer timer would fire at once.
    return Math.min(left, 2 ** 31 - 1);
  }
}

export function unreadable(engine: string, type: string): StashError {
  const message = `The ${engine} engine cannot make images of ${type}. Give the style a processor of your own.`;
  return new StashError('IMAGE_UNSUPPORTED', message);
}
