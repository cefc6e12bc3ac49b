import { GRAVITIES, type Gravity } from '../builder/check.js';
import type { ResizeStep } from '../builder/steps.js';

export interface Size {
  width: number;
  height: number;
}

export interface Point {
  x: number;
  y: number;
}

export function sameSize(a: Size, b: Size): boolean {
  return a.width === b.width && a.height === b.height;
}

export function fitsIn(inner: Size, outer: Size, factor = 1): boolean {
  return inner.width * factor <= outer.width && inner.height * factor <= outer.height;
}

export function scaled({ width, height }: Size, factor: number): Size {
  return { width: Math.max(1, Math.round(width * factor)), height: Math.max(1, Math.round(height * factor)) };
}

/** The size that ImageMagick's `-resize` gives. */
export function resized(size: Size, { width, height, flag }: ResizeStep): Size {
  if (flag === '!') return { width: width ?? size.width, height: height ?? size.height };
  const factors = [...(width ? [width / size.width] : []), ...(height ? [height / size.height] : [])];
  const factor = flag === '^' ? Math.max(...factors) : Math.min(...factors);
  const isRuledOut = (flag === '>' && factor > 1) || (flag === '<' && factor < 1);
  return scaled(size, isRuledOut ? 1 : factor);
}

/** The box that holds an image turned by this angle. */
export function rotated({ width, height }: Size, degrees: number): Size {
  const sin = Math.abs(Math.sin((degrees * Math.PI) / 180));
  const cos = Math.abs(Math.cos((degrees * Math.PI) / 180));
  return { width: Math.round(width * cos + height * sin), height: Math.round(width * sin + height * cos) };
}

/** Where gravity puts a box inside another, rounded as ImageMagick rounds it. */
export function place(inner: Size, outer: Size, gravity: Gravity, margin = 0): Point {
  const along = (side: number, small: number, large: number) => {
    if (side === 1) return Math.floor(large / 2) - Math.floor(small / 2);
    return side === 0 ? margin : large - small - margin;
  };
  const cell = GRAVITIES.indexOf(gravity);
  return {
    x: along(cell % 3, inner.width, outer.width),
    y: along(Math.floor(cell / 3), inner.height, outer.height),
  };
}

export const area = ({ width, height }: Size): number => width * height;
