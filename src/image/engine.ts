import type { Step } from './builder/steps.js';

export type OutputFormat = 'jpeg' | 'png' | 'gif' | 'webp' | 'avif' | 'tiff' | 'bmp' | 'heic';

/** What the headers say, read without decoding. */
export interface ImageInfo {
  /** Upright size of the first frame or page. */
  width: number;
  height: number;
  frames: number;
  /** Counted over all frames. */
  pixels: number;
}

export interface Source {
  /** A path that the library made. */
  path: string;
  /** The sniffed type. */
  type: string;
  /** For a video: the second to draw. Default: an early frame that is not black. */
  time?: number;
}

export interface Output {
  path: string;
  format: OutputFormat;
  steps: readonly Step[];
}

export interface Job {
  source: Source;
  /** With none, the source is only decoded, as cheaply as shows that it is whole. */
  outputs: readonly Output[];
  /** Milliseconds of work; time spent waiting for a free core does not count. */
  timeout: number;
}

/** Turns one source into any number of images. Fails with `IMAGE_CORRUPT` when the source is at fault. */
export interface Engine {
  readonly name: string;
  /** Synchronous, since URL helpers ask it. */
  reads(type: string): boolean;
  render(job: Job): Promise<void>;
}
