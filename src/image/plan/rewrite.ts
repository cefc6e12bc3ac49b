import type { Operation } from './resolve.js';
import { fitsIn, rotated, type Size } from './size.js';

/** A cheaper way from the source to the same picture. */
export type Rewrite = (operations: readonly Operation[], source: Size) => readonly Operation[];

const LONG_SIDE = 8192;
/** The longest side that the stock policy of ImageMagick allows on Debian and Ubuntu. */
export const MAX_SIDE = 16_000;

function commutesWithScale(operation: Operation): boolean {
  if (operation.op === 'rotate') return operation.degrees % 90 === 0;
  return ['flip', 'flop', 'grayscale', 'negate'].includes(operation.op);
}

/** Shrinks before turning or recolouring, so that the decoder can do part of the shrinking. */
export const shrinkFirst: Rewrite = (operations, source) => {
  const index = operations.findIndex((operation) => !commutesWithScale(operation));
  const scale = operations[index];
  if (scale?.op !== 'scale') return operations;
  let size = scale.to;
  const passed: Operation[] = [];
  for (const operation of operations.slice(0, index).reverse()) {
    passed.unshift({ ...operation, to: size });
    if (operation.op === 'rotate') size = rotated(size, operation.degrees);
  }
  if (!fitsIn(size, source)) return operations;
  return [{ op: 'scale', to: size }, ...passed, ...operations.slice(index + 1)];
};

/** Covering a box with a very long image would scale all of it, only to keep a little. This cuts first. */
export const cutFirst: Rewrite = (operations, source) => {
  const result: Operation[] = [];
  for (const cut of operations) {
    const scale = result.at(-1);
    const from = result.at(-2)?.to ?? source;
    const longest = scale && fitsIn(from, scale.to) ? LONG_SIDE : MAX_SIDE;
    if (cut.op !== 'cut' || scale?.op !== 'scale' || Math.max(scale.to.width, scale.to.height) <= longest) {
      result.push(cut);
      continue;
    }
    const across = from.width / scale.to.width;
    const down = from.height / scale.to.height;
    const at = { x: Math.floor(cut.at.x * across), y: Math.floor(cut.at.y * down) };
    const to = {
      width: Math.max(1, Math.round(cut.to.width * across)),
      height: Math.max(1, Math.round(cut.to.height * down)),
    };
    result.splice(-1, 1, { op: 'cut', at, to }, { op: 'scale', to: cut.to });
  }
  return result;
};

const isGeometric = (operation: Operation) => operation.op === 'cut' || commutesWithScale(operation);

/** Operations that were worked out for an image of size `full`, changed to start from a smaller copy of it. */
export function onSmallerCopy(operations: readonly Operation[], full: Size, copy: Size): Operation[] {
  const firstOther = operations.findIndex((operation) => !isGeometric(operation));
  const count = firstOther < 0 ? operations.length : firstOther;
  let [across, down] = [copy.width / full.width, copy.height / full.height];
  let size = copy;
  const leading = operations.slice(0, count).map((operation): Operation => {
    if (operation.op === 'rotate' && operation.degrees !== 180) {
      [across, down] = [down, across];
      size = rotated(size, 90);
    }
    if (operation.op !== 'cut') return { ...operation, to: size };
    const at = { x: Math.floor(operation.at.x * across), y: Math.floor(operation.at.y * down) };
    size = {
      width: Math.max(1, Math.min(size.width - at.x, Math.round(operation.to.width * across))),
      height: Math.max(1, Math.min(size.height - at.y, Math.round(operation.to.height * down))),
    };
    return { op: 'cut', at, to: size };
  });
  const rest = operations.slice(count);
  if (rest[0]?.op !== 'scale') rest.unshift({ op: 'scale', to: operations[count - 1]?.to ?? full });
  return [...leading, ...rest];
}

/** For a source too large to hold whole: shrinks it to `size` first. Work at full resolution is left as it is. */
export function startFrom(size: Size): Rewrite {
  return (operations, source) => {
    const [first] = operations;
    if (first?.op === 'scale' && fitsIn(first.to, size)) return operations;
    if (operations.find((operation) => !isGeometric(operation))?.op !== 'scale') return operations;
    return [{ op: 'scale', to: size }, ...onSmallerCopy(operations, source, size)];
  };
}
