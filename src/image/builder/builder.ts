import type { Readable } from 'node:stream';
import { checkNumber } from '../../check.js';
import { showSteps, stepArgs } from './args.js';
import type { GravityName } from './check.js';
import { type GmChain, gmArgs } from './gm.js';
import { type CaptionOptions, captionStep, type WatermarkOptions, watermarkStep } from './overlays.js';
import {
  backgroundStep,
  boxSteps,
  cropStep,
  qualityStep,
  type ResizeFlag,
  rawSteps,
  resizeStep,
  type Step,
} from './steps.js';

export type { GravityName as Gravity } from './check.js';
export type { GmChain } from './gm.js';
export type { CaptionOptions, WatermarkOptions } from './overlays.js';

/** What a builder hands its steps to. */
export interface Runner<Result> {
  run(steps: readonly Step[]): Promise<Result>;
  stream(steps: readonly Step[]): Promise<Readable>;
}

/** An immutable list of image steps. Each verb gives a new builder, and awaiting one runs it. */
export class ImageBuilder<Result> implements PromiseLike<Result> {
  readonly steps: readonly Step[];
  readonly #runner: Runner<Result>;
  #result: Promise<Result> | undefined;

  constructor(runner: Runner<Result>, steps: readonly Step[] = []) {
    this.#runner = runner;
    this.steps = Object.freeze(steps.map((step) => Object.freeze(step)));
    Object.freeze(this);
  }

  /** ImageMagick's `-resize`. Given both sides, the result is cut or padded to exactly that size. */
  resize(
    width: number | null,
    height?: number | null,
    flag?: ResizeFlag | null,
    gravity?: GravityName,
  ): ImageBuilder<Result> {
    if (width == null || height == null) return this.#add(resizeStep('resize', width, height, flag));
    return this.#add(...boxSteps('resize', width, height, flag, gravity));
  }

  /** Shrinks or enlarges to fit inside the box. */
  fit(width: number | null, height?: number | null): ImageBuilder<Result> {
    return this.#add(resizeStep('fit', width, height));
  }

  /** Shrinks to fit inside the box, and never enlarges. */
  limit(width: number | null, height?: number | null): ImageBuilder<Result> {
    return this.#add(resizeStep('limit', width, height, '>'));
  }

  /** Fills the box and cuts off the rest. With no gravity it keeps the focal point, or the centre. */
  cover(width: number, height: number, gravity?: GravityName): ImageBuilder<Result> {
    return this.#add(...boxSteps('cover', width, height, '^', gravity));
  }

  /** Fits inside the box and fills the rest with the background. */
  pad(width: number, height: number, gravity?: GravityName): ImageBuilder<Result> {
    return this.#add(...boxSteps('pad', width, height, null, gravity));
  }

  /** Keeps a box of pixels, measured from the top left corner. */
  crop(width: number, height: number, x = 0, y = 0): ImageBuilder<Result> {
    return this.#add(cropStep(width, height, x, y));
  }

  /** Clockwise. */
  rotate(degrees: number): ImageBuilder<Result> {
    return this.#add({ op: 'rotate', degrees: checkNumber('rotate: degrees', degrees, -3600, 3600) });
  }

  /** Swaps top and bottom. */
  flip(): ImageBuilder<Result> {
    return this.#add({ op: 'flip' });
  }

  /** Swaps left and right. */
  flop(): ImageBuilder<Result> {
    return this.#add({ op: 'flop' });
  }

  grayscale(): ImageBuilder<Result> {
    return this.#add({ op: 'grayscale' });
  }

  negate(): ImageBuilder<Result> {
    return this.#add({ op: 'negate' });
  }

  sepia(): ImageBuilder<Result> {
    return this.#add({ op: 'sepia' });
  }

  /** Negates the values above a percentage of full brightness. */
  solarize(threshold = 50): ImageBuilder<Result> {
    return this.#add({ op: 'solarize', threshold: checkNumber('solarize: threshold', threshold, 0, 100) });
  }

  blur(sigma = 2): ImageBuilder<Result> {
    return this.#add({ op: 'blur', sigma: checkNumber('blur: sigma', sigma, 0.3, 100) });
  }

  sharpen(sigma = 1): ImageBuilder<Result> {
    return this.#add({ op: 'sharpen', sigma: checkNumber('sharpen: sigma', sigma, 0.3, 10) });
  }

  /** From 1 to 100, for the lossy formats. */
  quality(value: number): ImageBuilder<Result> {
    return this.#add(qualityStep(value));
  }

  /** The colour of padding and rotated corners, and what replaces transparency in a format without it. */
  background(color: string): ImageBuilder<Result> {
    return this.#add(backgroundStep(color));
  }

  /** Lays an image file over the picture. */
  watermark(path: string | URL, options: WatermarkOptions = {}): ImageBuilder<Result> {
    return this.#add(watermarkStep(path, options));
  }

  /** Draws the text exactly as given. With no text, it draws nothing. */
  caption(text: string | null | undefined, options: CaptionOptions = {}): ImageBuilder<Result> {
    const step = captionStep(text ?? '', options);
    return step.text.trim() ? this.#add(step) : this.#add();
  }

  /** ImageMagick's own arguments. For trusted code only: they can read and write any file. */
  write(steps: string | readonly string[]): ImageBuilder<Result> {
    return this.#add(...rawSteps(steps));
  }

  /** Steps from a chain of the gm package. For trusted code only. */
  gm<Chain = GmChain>(build: (chain: Chain) => unknown): ImageBuilder<Result> {
    return this.write(gmArgs(build));
  }

  toArgs(): string[] {
    return this.steps.flatMap(stepArgs);
  }

  toString(): string {
    return showSteps(this.steps);
  }

  /** The result's bytes, without storing them. */
  async stream(): Promise<Readable> {
    return this.#runner.stream(this.steps);
  }

  // biome-ignore lint/suspicious/noThenProperty: awaiting a builder is how it runs.
  then<Done = Result, Failed = never>(
    onDone?: ((result: Result) => Done | PromiseLike<Done>) | null,
    onFailed?: ((error: unknown) => Failed | PromiseLike<Failed>) | null,
  ): Promise<Done | Failed> {
    this.#result ??= new Promise((resolve) => resolve(this.#runner.run(this.steps)));
    return this.#result.then(onDone, onFailed);
  }

  catch<Failed = never>(
    onFailed: (error: unknown) => Failed | PromiseLike<Failed>,
  ): Promise<Result | Failed> {
    return this.then(undefined, onFailed);
  }

  finally(onEnd: () => void): Promise<Result> {
    return this.then().finally(onEnd);
  }

  #add(...steps: Step[]): ImageBuilder<Result> {
    return new ImageBuilder(this.#runner, [...this.steps, ...steps]);
  }
}
