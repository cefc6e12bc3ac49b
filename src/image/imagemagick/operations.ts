import { captionArgs, stepArgs } from '../builder/args.js';
import type { Gravity } from '../builder/check.js';
import { isOpaque } from '../builder/color.js';
import { layOutCaption, layOutWatermark } from '../builder/overlays.js';
import type { CaptionStep, WatermarkStep } from '../builder/steps.js';
import type { Operation } from '../plan/resolve.js';
import { type Point, place, type Size } from '../plan/size.js';
import { type Marks, markOf } from '../plan/watermark.js';

export interface Assets {
  marks: Marks;
  font: string | undefined;
}

export const geometry = ({ width, height }: Size) => `${width}x${height}`;

const background = (fill: string) => [...(isOpaque(fill) ? [] : ['-alpha', 'set']), '-background', fill];

/** Copying, rather than laying the image over its background, keeps its own transparency. */
function extent(box: string, gravity: Gravity, fill: string): string[] {
  const args = ['-gravity', gravity, '-compose', 'Copy', '-extent', box];
  return [...background(fill), ...args, '-compose', 'Over', '+gravity'];
}

/** The margin, on the sides that gravity pulls toward. */
function inset(gravity: Gravity, margin: number): string {
  const none = { width: 0, height: 0 };
  const { x, y } = place(none, none, gravity, margin);
  return `+${Math.abs(x)}+${Math.abs(y)}`;
}

function watermark(step: WatermarkStep, image: Size, marks: Marks): string[] {
  const file = markOf(marks, step.path);
  const { margin, mark } = layOutWatermark(step, image, file);
  return [
    ...['null:', '(', `png:${file.path}`, '-alpha', 'set', '-resize', `${geometry(mark)}!`],
    ...['-channel', 'A', '-evaluate', 'Multiply', `${step.opacity}`, '+channel', ')'],
    ...['-gravity', step.gravity, '-geometry', inset(step.gravity, margin), '-compose', 'Over'],
    ...['-layers', 'Composite', '+gravity', '+geometry'],
  ];
}

function caption(step: CaptionStep, image: Size, font: string | undefined): string[] {
  const { margin, size, text } = layOutCaption(step, image);
  return [
    // At any other density, a point is not a pixel.
    ...['-density', '72', ...(font ? ['-font', font] : [])],
    ...captionArgs({ ...step, size, text }, inset(step.gravity, margin)),
    ...['+gravity', '+undercolor'],
  ];
}

/** Cuts a window around a point from an image whose size only ImageMagick knows. */
function cutAround({ x, y }: Point, { width, height }: Size): string[] {
  const corner = (fraction: number, side: string, length: number) =>
    `%[fx:max(0,min(${side}-${length},floor(${side}*(${fraction.toFixed(6)})-${length / 2}+0.5)))]`;
  const window = `%[fx:min(w,${width})]x%[fx:min(h,${height})]`;
  const viewport = `${window}+${corner(x, 'w', width)}+${corner(y, 'h', height)}`;
  return [
    ...['-set', 'option:distort:viewport', viewport, '-filter', 'Point', '-distort', 'SRT', '0'],
    ...['+filter', '+set', 'option:distort:viewport', '+repage'],
  ];
}

function deferred({ step, focus }: Operation & { op: 'deferred' }, fill: string): string[] {
  if (step.op !== 'extent') return ['+repage', '+gravity', ...background(fill), ...stepArgs(step)];
  const cut = focus ? cutAround(focus, step) : [];
  return ['+repage', ...cut, ...extent(geometry(step), step.gravity ?? 'center', fill)];
}

/** Each operation resets the gravity, so that it cannot affect the next. */
export function operationArgs(operation: Operation, fill: string, assets: Assets): readonly string[] {
  const size = geometry(operation.to);
  switch (operation.op) {
    case 'scale':
      return ['-resize', `${size}!`];
    case 'cut':
      return ['-crop', `${size}+${operation.at.x}+${operation.at.y}`, '+repage'];
    case 'pad':
      return extent(`${size}-${operation.at.x}-${operation.at.y}`, 'NorthWest', fill);
    case 'rotate':
      if (operation.degrees % 90 === 0) return stepArgs(operation);
      return [...background(fill), ...stepArgs(operation), ...extent(size, 'center', fill)];
    case 'grayscale':
      return [...stepArgs(operation), '-colorspace', 'sRGB'];
    case 'negate':
    case 'solarize':
      return ['-channel', 'RGB', ...stepArgs(operation), '+channel'];
    case 'blur':
      return ['-channel', 'RGBA', ...stepArgs(operation), '+channel'];
    case 'watermark':
      return watermark(operation, operation.to, assets.marks);
    case 'caption':
      return caption(operation, operation.to, assets.font);
    case 'deferred':
      return deferred(operation, fill);
    default:
      return stepArgs(operation);
  }
}
