export interface Point {
  x: number;
  y: number;
}

export interface Size {
  width: number;
  height: number;
}

export type Box = Point & Size;

/** Pixels within which two edges are the same edge. */
const NEAR = 0.01;

export const clamp = (value: number, min: number, max: number) => Math.max(min, Math.min(value, max));

export function readPoint(text: string): Point | undefined {
  const [x, y] = text.split(',').map(Number);
  return x === undefined || y === undefined ? undefined : { x, y };
}

export function readBox(text: string): Box | undefined {
  const [x = 0, y = 0, width, height] = text.split(',').map(Number);
  return width && height ? { x, y, width, height } : undefined;
}

/** Whole pixels, and never outside the image. */
export function roundBox(box: Box, image: Size): Box {
  const width = clamp(Math.round(box.width), 1, image.width);
  const height = clamp(Math.round(box.height), 1, image.height);
  return moveInside({ x: Math.round(box.x), y: Math.round(box.y), width, height }, image);
}

/** The largest box of that shape in the middle of another. */
export function largestIn(outer: Box, ratio?: number): Box {
  const { width, height } = shrinkTo(outer, ratio);
  return { x: outer.x + (outer.width - width) / 2, y: outer.y + (outer.height - height) / 2, width, height };
}

/** The nearest to `wanted` that the image allows. A box that grows stops at the edge, and keeps its anchor. */
export function constrain(wanted: Box, before: Box, image: Size, ratio?: number): Box {
  if (isSame(wanted.width, before.width) && isSame(wanted.height, before.height)) {
    return moveInside(wanted, image);
  }
  const [left, top] = [Math.max(wanted.x, 0), Math.max(wanted.y, 0)];
  const right = Math.min(wanted.x + wanted.width, image.width);
  const bottom = Math.min(wanted.y + wanted.height, image.height);
  const { width, height } = shrinkTo({ width: right - left, height: bottom - top }, ratio);
  if (!(width >= 1 && height >= 1)) return before;
  const x = isSame(wanted.x + wanted.width, before.x + before.width) ? right - width : left;
  const y = isSame(wanted.y + wanted.height, before.y + before.height) ? bottom - height : top;
  return { x, y, width, height };
}

function isSame(a: number, b: number): boolean {
  return Math.abs(a - b) < NEAR;
}

function shrinkTo({ width, height }: Size, ratio?: number): Size {
  if (!ratio) return { width, height };
  return { width: Math.min(width, height * ratio), height: Math.min(height, width / ratio) };
}

function moveInside(box: Box, image: Size): Box {
  return {
    ...box,
    x: clamp(box.x, 0, image.width - box.width),
    y: clamp(box.y, 0, image.height - box.height),
  };
}
