import { checkNumber } from '../../check.js';
import { invalidOption } from '../../errors.js';
import { checkGravity, checkLength, checkOffset, type Gravity } from './check.js';
import { checkColor } from './color.js';
import { tokenize } from './tokenize.js';

/** Only shrink, only enlarge, cover the box, or stretch to it. */
export type ResizeFlag = '>' | '<' | '^' | '!';

/** A step that changes colours and nothing else. */
export type Effect =
  | { op: 'grayscale' | 'negate' | 'sepia' }
  | { op: 'solarize'; threshold: number }
  | { op: 'blur' | 'sharpen'; sigma: number };

export type ResizeStep = { op: 'resize'; width?: number; height?: number; flag?: ResizeFlag };
export type ExtentStep = { op: 'extent'; width: number; height: number; gravity?: Gravity };
export type CropStep = { op: 'crop'; width: number; height: number; x: number; y: number };

export type WatermarkStep = {
  op: 'watermark';
  path: string;
  gravity: Gravity;
  opacity: number;
  scale?: number;
  margin?: number;
};

export type CaptionStep = {
  op: 'caption';
  text: string;
  gravity: Gravity;
  color: string;
  background: string;
  size?: number;
  margin?: number;
};

/** Applies to the whole image, wherever it is in the list. The last of each kind wins. */
export type Setting =
  | { op: 'quality'; value: number }
  | { op: 'background'; color: string }
  | { op: 'focus'; x: number; y: number };

/** Plain data, so that styles can be compared, hashed and planned. */
export type Step =
  | ResizeStep
  | ExtentStep
  | CropStep
  | { op: 'rotate'; degrees: number }
  | { op: 'flip' | 'flop' }
  | Effect
  | WatermarkStep
  | CaptionStep
  | Setting
  | { op: 'raw'; args: readonly string[] };

export function resizeStep(verb: string, width: unknown, height: unknown, flag?: ResizeFlag | null): Step {
  if (width == null && height == null) throw invalidOption(`${verb}: width or height`, 'a number', width);
  if (flag && !['>', '<', '^', '!'].includes(flag)) {
    throw invalidOption(`${verb}: flag`, "'>', '<', '^' or '!'", flag);
  }
  return {
    op: 'resize',
    ...(width != null && { width: checkLength(`${verb}: width`, width) }),
    ...(height != null && { height: checkLength(`${verb}: height`, height) }),
    ...(flag && { flag }),
  };
}

/** Resizes, then cuts or pads to exactly this size. */
export function boxSteps(
  verb: string,
  width: unknown,
  height: unknown,
  flag?: ResizeFlag | null,
  gravity?: unknown,
): Step[] {
  const extent: Step = {
    op: 'extent',
    width: checkLength(`${verb}: width`, width),
    height: checkLength(`${verb}: height`, height),
    ...(gravity != null && { gravity: checkGravity(`${verb}: gravity`, gravity) }),
  };
  return [resizeStep(verb, width, height, flag), extent];
}

export function cropStep(width: number, height: number, x: number, y: number): Step {
  return {
    op: 'crop',
    width: checkLength('crop: width', width),
    height: checkLength('crop: height', height),
    x: checkOffset('crop: x', x),
    y: checkOffset('crop: y', y),
  };
}

export function qualityStep(value: number): Step {
  return { op: 'quality', value: Math.round(checkNumber('quality', value, 1, 100)) };
}

export function backgroundStep(color: string): Step {
  return { op: 'background', color: checkColor('background', color) };
}

export function defaultSteps({ quality, background }: { quality?: number; background?: string }): Step[] {
  return [
    ...(quality === undefined ? [] : [qualityStep(quality)]),
    ...(background === undefined ? [] : [backgroundStep(background)]),
  ];
}

/** Centres every cut that has no gravity on a point, given in fractions of the upright source. */
export function focusSteps(steps: readonly Step[], { x, y }: { x: number; y: number }): Step[] {
  const focus: Step = { op: 'focus', x: checkNumber('focus.x', x, 0, 1), y: checkNumber('focus.y', y, 0, 1) };
  const follows = steps.some((step) => step.op === 'extent' && !step.gravity);
  return follows ? [...steps, focus] : [...steps];
}

/** ImageMagick's own arguments, as an array or as text with shell-style quotes. */
export function rawSteps(steps: string | readonly string[]): Step[] {
  const args = typeof steps === 'string' ? tokenize(steps) : steps;
  if (!Array.isArray(args) || args.some((arg) => typeof arg !== 'string' || arg.includes('\0'))) {
    throw invalidOption('steps', 'a string or an array of strings, without NUL characters', steps);
  }
  return args.length > 0 ? [{ op: 'raw', args: Object.freeze([...args]) }] : [];
}
