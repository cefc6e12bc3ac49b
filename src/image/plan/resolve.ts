import { StashError } from '../../errors.js';
import type {
  CaptionStep,
  CropStep,
  Effect,
  ExtentStep,
  ResizeStep,
  Step,
  WatermarkStep,
} from '../builder/steps.js';
import { fitsIn, type Point, place, resized, rotated, type Size, sameSize } from './size.js';

type Action =
  | { op: 'scale' }
  | { op: 'cut' | 'pad'; at: Point }
  | { op: 'rotate'; degrees: number }
  | { op: 'flip' | 'flop' }
  | Effect
  | WatermarkStep
  | CaptionStep
  | { op: 'raw'; args: readonly string[] }
  /** After a raw step the size is unknown, so ImageMagick computes this step's geometry. */
  | { op: 'deferred'; step: ResizeStep | ExtentStep | CropStep | Rotation; focus?: Point };

type Rotation = { op: 'rotate'; degrees: number };

/** A step worked out in pixels. Engines do no geometry of their own, which is why their sizes agree. */
export type Operation = Action & { to: Size };

/** Follows the image's size and focal point from step to step. */
class Trace {
  readonly operations: Operation[] = [];
  #size: Size;
  /** In fractions of the current image. */
  #focus: Point | undefined;
  #isGuess = false;

  constructor(size: Size, focus: Point | undefined) {
    this.#size = size;
    this.#focus = focus;
  }

  take(step: Step): void {
    switch (step.op) {
      case 'quality':
      case 'background':
      case 'focus':
        break;
      case 'resize':
      case 'extent':
      case 'crop':
      case 'rotate':
        this.#reshape(step);
        break;
      case 'flip':
        this.#add(step, this.#size, ({ x, y }) => ({ x, y: 1 - y }));
        break;
      case 'flop':
        this.#add(step, this.#size, ({ x, y }) => ({ x: 1 - x, y }));
        break;
      default:
        this.#isGuess ||= step.op === 'raw';
        this.#add(step, this.#size);
    }
  }

  #add(action: Action, to: Size, moveFocus?: (focus: Point) => Point): void {
    this.operations.push({ ...action, to });
    this.#size = to;
    if (this.#focus && moveFocus) this.#focus = moveFocus(this.#focus);
  }

  #reshape(step: ResizeStep | ExtentStep | CropStep | Rotation): void {
    const start = this.operations.length;
    const focus = step.op === 'extent' && !step.gravity ? this.#focus : undefined;
    if (step.op === 'resize') this.#resize(step);
    else if (step.op === 'extent') this.#extent(step, focus);
    else if (step.op === 'crop') this.#crop(step);
    else this.#rotate(step);
    if (this.#isGuess)
      this.operations.splice(start, Infinity, { op: 'deferred', step, focus, to: this.#size });
  }

  #resize(step: ResizeStep): void {
    const to = resized(this.#size, step);
    if (!sameSize(to, this.#size)) this.#add({ op: 'scale' }, to);
  }

  #extent({ width, height, gravity = 'center' }: ExtentStep, focus: Point | undefined): void {
    const from = this.#size;
    const kept = { width: Math.min(width, from.width), height: Math.min(height, from.height) };
    this.#shift('cut', kept, focus ? around(focus, kept, from) : place(kept, from, gravity));
    this.#shift('pad', { width, height }, place(kept, { width, height }, gravity));
  }

  #crop({ width, height, x, y }: CropStep): void {
    const from = this.#size;
    const kept = { width: Math.min(width, from.width - x), height: Math.min(height, from.height - y) };
    if (fitsIn({ width: 1, height: 1 }, kept)) this.#shift('cut', kept, { x, y });
    else if (!this.#isGuess) {
      const message = `The crop at ${x},${y} is outside the ${from.width}x${from.height} image.`;
      throw new StashError('CROP_OUTSIDE_IMAGE', `${message} Measure it on the upright image.`);
    }
  }

  #shift(op: 'cut' | 'pad', to: Size, at: Point): void {
    const from = this.#size;
    if (sameSize(to, from)) return;
    const sign = op === 'cut' ? -1 : 1;
    this.#add({ op, at }, to, ({ x, y }) => ({
      x: (x * from.width + sign * at.x) / to.width,
      y: (y * from.height + sign * at.y) / to.height,
    }));
  }

  #rotate(step: Rotation): void {
    const degrees = ((step.degrees % 360) + 360) % 360;
    if (degrees === 0) return;
    const from = this.#size;
    const to = rotated(from, degrees);
    const sin = Math.sin((degrees * Math.PI) / 180);
    const cos = Math.cos((degrees * Math.PI) / 180);
    this.#add({ op: 'rotate', degrees }, to, ({ x, y }) => {
      const right = (x - 0.5) * from.width;
      const down = (y - 0.5) * from.height;
      return {
        x: 0.5 + (right * cos - down * sin) / to.width,
        y: 0.5 + (right * sin + down * cos) / to.height,
      };
    });
  }
}

/** The corner of the window that has the point nearest its centre and stays inside the image. */
function around(focus: Point, window: Size, image: Size): Point {
  const along = (fraction: number, small: number, large: number) =>
    Math.max(0, Math.min(large - small, Math.round(fraction * large - small / 2)));
  return { x: along(focus.x, window.width, image.width), y: along(focus.y, window.height, image.height) };
}

export function resolveSteps(steps: readonly Step[], upright: Size): Operation[] {
  const focus = steps.findLast((step) => step.op === 'focus');
  const trace = new Trace(upright, focus && { x: focus.x, y: focus.y });
  for (const step of steps) trace.take(step);
  return trace.operations;
}
