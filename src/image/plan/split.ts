import type { Output } from '../engine.js';
import { type Header, isAnimation } from '../headers/header.js';
import { planJob } from './plan.js';
import { MAX_SIDE } from './rewrite.js';
import { area } from './size.js';

/** A second decode pays for a style of at least this size. */
const MIN_STYLE_PIXELS = 1_000_000;
/** A second decode of a larger source takes too much memory. */
const MAX_SOURCE_PIXELS = 25_000_000;

/** For two idle cores: the largest outputs and the rest, if a second decode is quicker than waiting for the first. */
export function splitInTwo(header: Header, outputs: readonly Output[]): (readonly Output[])[] {
  if (isAnimation(header) || header.pixels > MAX_SOURCE_PIXELS) return [outputs];
  // With no longest side, planning would refuse a style that the engine makes narrower.
  const areas = outputs.map((output) =>
    area(planJob(header, [output], { maxSide: MAX_SIDE })[0]?.needs ?? header),
  );
  const largest = Math.max(...areas);
  const large = outputs.filter((_, index) => 2 * (areas[index] ?? 0) > largest);
  if (largest < MIN_STYLE_PIXELS || large.length === outputs.length) return [outputs];
  return [large, outputs.filter((output) => !large.includes(output))];
}
