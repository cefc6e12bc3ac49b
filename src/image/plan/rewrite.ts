import type { Operation } from './resolve.js';
import { fitsIn, rotated, type Size, scaled } from './size.js';

/** A cheaper way from the source to the same picture. */
export type Rewrite = (operations: readonly Operation[], source: Size) => readonly Operation[];

const LONG_SIDE = 8192;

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

/** Covering a box with a sliver would enlarge all of it, only to keep a little. This cuts first. */
export const cutBeforeEnlarging: Rewrite = (operations, source) => {
  const result: Operation[] = [];
  for (const cut of operations) {
    const scale = result.at(-1);
    const from = result.at(-2)?.to ?? source;
    const isHuge = scale?.op === 'scale' && Math.max(scale.to.width, scale.to.height) > LONG_SIDE;
    if (cut.op !== 'cut' || !isHuge || !fitsIn(from, scale.to)) {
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

/** For a source too large to decode whole: starts from half its size, if the output needs little more. */
export const startFromHalf: Rewrite = (operations, source) => {
  const index = operations.findIndex((operation) => operation.op !== 'cut' && !commutesWithScale(operation));
  const scale = operations[index];
  const kept = operations[index - 1]?.to ?? source;
  if (scale?.op !== 'scale' || !fitsIn(scale.to, kept, Math.SQRT2)) return operations;
  const halved = operations.slice(0, index).map((operation): Operation => {
    const to = scaled(operation.to, 0.5);
    if (operation.op !== 'cut') return { ...operation, to };
    return { op: 'cut', at: { x: operation.at.x >> 1, y: operation.at.y >> 1 }, to };
  });
  return [{ op: 'scale', to: scaled(source, 0.5) }, ...halved, ...operations.slice(index)];
};
