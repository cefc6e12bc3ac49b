import { createHash } from 'node:crypto';
import { invalidOption, StashError, show } from '../../errors.js';
import { parseGeometry } from '../../image/builder/geometry.js';
import { cropStep, defaultSteps, focusSteps, type Step } from '../../image/builder/steps.js';
import type { OutputFormat } from '../../image/engine.js';
import { formatOf, stepsOf } from '../../image/style.js';
import { VIDEO_TYPES } from '../../video/index.js';
import { checkStyleName, encodeSegment, fileInfo, ON_DEMAND, type StoredFile } from '../format/index.js';
import type { AttachmentOptions, ProcessorStyle, StyleContext, StyleDeclaration } from './options.js';

export type Style = { name: string; lazy: boolean } & (
  | { format: OutputFormat; steps(context: StyleContext): readonly Step[]; processor?: undefined }
  | { processor: ProcessorStyle }
);

/** A style worked out for one file. */
export type Plan = { name: string } & (
  | { format: OutputFormat; steps: readonly Step[]; time?: number; processor?: undefined }
  | { processor: ProcessorStyle; context: StyleContext }
);

export function compileStyles(options: AttachmentOptions, path: string): Map<string, Style> {
  defaultSteps(options);
  const styles = new Map<string, Style>();
  for (const [name, declaration] of Object.entries(options.styles ?? {})) {
    const twin = [...styles.keys()].some((other) => other.toLowerCase() === name.toLowerCase());
    if (twin || name.startsWith(ON_DEMAND)) {
      const expected = `unlike the others in any case, and not start with '${ON_DEMAND}'`;
      throw invalidOption(`A name in ${path}.styles`, expected, name);
    }
    styles.set(name, compileStyle(name, declaration, `${path}.styles['${name}']`));
  }
  return styles;
}

function compileStyle(name: string, declaration: StyleDeclaration, option: string): Style {
  checkStyleName(name);
  const style = typeof declaration === 'object' && declaration ? declaration : { steps: declaration };
  const lazy = 'lazy' in style && style.lazy === true;
  if ('process' in style && typeof style.process === 'function') return { name, lazy, processor: style };

  const recipe = 'steps' in style ? style.steps : (image: never) => image;
  const isKnown = (key: string) => ['steps', 'quality', 'background', 'lazy'].includes(key);
  if (!Object.keys(style).every(isKnown) || (typeof recipe !== 'string' && typeof recipe !== 'function')) {
    const expected = 'a geometry string, a function, { steps, quality, background, lazy } or { process }';
    throw invalidOption(option, expected, declaration);
  }
  const settings = defaultSteps(style as AttachmentOptions);
  const fixed = typeof recipe === 'string' ? parseGeometry(recipe) : undefined;
  const steps = (context: StyleContext) => [...settings, ...(fixed ?? stepsOf(recipe as string, context))];
  return { name, lazy, format: imageFormat(name), steps };
}

export function imageFormat(name: string): OutputFormat {
  const format = formatOf(name);
  if (format) return format;
  throw new StashError(
    'INVALID_STYLE',
    `${show(name)} names no image format. End it in .jpg, .png, .gif, .webp or .avif.`,
  );
}

/** A builder's steps as a style. */
export function builtStyle(name: string, steps: readonly Step[]): Style {
  return { name: checkStyleName(name), lazy: true, format: imageFormat(name), steps: () => steps };
}

const WEB_EXTENSIONS = new Map([
  ['image/png', 'png'],
  ['image/svg+xml', 'png'],
  ['image/gif', 'gif'],
  ['image/webp', 'webp'],
  ['image/avif', 'webp'],
]);

/** The extension that shows a file of this type in any browser, with its transparency and motion. */
export function webExtension(type: string): string {
  return WEB_EXTENSIONS.get(type) ?? 'jpg';
}

/** The style that a geometry string stands for. */
export function onDemandStyle(geometry: string, file: StoredFile): Style {
  const steps = parseGeometry(geometry);
  return builtStyle(`${ON_DEMAND}${encodeSegment(geometry)}.${webExtension(file.type)}`, steps);
}

/** Adds the attachment's settings, and the file's crop box and focal point. */
export function planStyle(style: Style, options: AttachmentOptions, record: object, file: StoredFile): Plan {
  const context = { record, file: fileInfo(file) };
  if (style.processor) return { name: style.name, processor: style.processor, context };
  const steps = [...defaultSteps(options), ...framed(style.steps(context), file)];
  return { name: style.name, format: style.format, steps, time: posterTime(options, context) };
}

/** The second of a video that the attachment has chosen for its poster, if any. */
export function posterTime(
  { posterTime: option }: AttachmentOptions,
  context: StyleContext,
): number | undefined {
  if (option === undefined || !VIDEO_TYPES.has(context.file.type)) return undefined;
  const time = (typeof option === 'function' ? option(context) : option) ?? undefined;
  if (time === undefined || (typeof time === 'number' && time >= 0)) return time;
  throw invalidOption("posterTime's result", 'a number of seconds, or undefined', time);
}

function framed(steps: readonly Step[], { data, width = 1, height = 1 }: StoredFile): readonly Step[] {
  const { crop, focus } = data ?? {};
  if (!crop) return focus ? focusSteps(steps, focus) : steps;
  const within = (pixel: number, start: number, length: number) =>
    Math.min(Math.max((pixel - start) / length, 0), 1);
  const point = focus && {
    x: within(focus.x * width, crop.x, crop.width),
    y: within(focus.y * height, crop.y, crop.height),
  };
  return [cropStep(crop.width, crop.height, crop.x, crop.y), ...(point ? focusSteps(steps, point) : steps)];
}

/** Changes whenever the styles would come out differently. Undefined for none. */
export function hashPlans(plans: readonly Plan[]): string | undefined {
  if (!plans.length) return undefined;
  const described = plans.map((plan) =>
    JSON.stringify([
      plan.name,
      plan.processor ? (plan.processor.version ?? String(plan.processor.process)) : plan.steps,
      ...(plan.processor || plan.time === undefined ? [] : [plan.time]),
    ]),
  );
  return createHash('sha256').update(described.sort().join()).digest('hex').slice(0, 8);
}
