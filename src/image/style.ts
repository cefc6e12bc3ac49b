import { hasCode, invalidOption, StashError } from '../errors.js';
import { ImageBuilder, type Runner } from './builder/builder.js';
import { parseGeometry } from './builder/geometry.js';
import type { Step } from './builder/steps.js';
import type { OutputFormat } from './engine.js';
import { EXTENSIONS } from './formats.js';
import { resolveSteps } from './plan/resolve.js';
import type { Size } from './plan/size.js';

export type Recipe<C> = string | ((image: ImageBuilder<never>, context: C) => ImageBuilder<never>);

async function refuseToRun(): Promise<never> {
  throw new StashError(
    'INVALID_OPTION',
    "A style's builder only describes steps. Return it; do not await it.",
  );
}

const describing: Runner<never> = { run: refuseToRun, stream: refuseToRun };

export function formatOf(name: string): OutputFormat | undefined {
  const dot = name.lastIndexOf('.');
  return dot < 0 ? undefined : EXTENSIONS.get(name.slice(dot + 1).toLowerCase());
}

export function stepsOf<C>(recipe: Recipe<C>, context: C): readonly Step[] {
  if (typeof recipe === 'string') return parseGeometry(recipe);
  if (typeof recipe !== 'function') throw invalidOption('A style', 'a geometry or a function', recipe);
  const result: unknown = recipe(new ImageBuilder(describing), context);
  if (result instanceof ImageBuilder) return result.steps;
  if (result instanceof Promise) {
    // The promise awaits the builder, which refuses; the error below is the one to report.
    result.catch(() => {});
    throw invalidOption('A style function', 'synchronous, so remove `async`', recipe);
  }
  throw invalidOption(
    "A style function's result",
    'its builder, as in (image) => image.cover(64, 64)',
    result,
  );
}

/** The size that the engines give. Unknown for raw steps, and for a crop that misses the image. */
export function outputSize(steps: readonly Step[], { width, height }: Size): Size | undefined {
  if (steps.some((step) => step.op === 'raw')) return undefined;
  try {
    return resolveSteps(steps, { width, height }).at(-1)?.to ?? { width, height };
  } catch (error) {
    if (hasCode(error, 'CROP_OUTSIDE_IMAGE')) return undefined;
    throw error;
  }
}
