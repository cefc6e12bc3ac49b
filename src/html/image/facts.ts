import { rgbaToDataURL, thumbHashToRGBA } from 'thumbhash';
import type { StoredFile } from '../../attachment/format/index.js';
import { styleStatus } from '../../attachment/model/index.js';
import type { Attacher } from '../../attachment/record/index.js';
import { outputSize } from '../../image/style.js';
import type { ImageFacts, StyleSize } from './props.js';

/** Steps after which a style still shows the same picture. */
const NO_EFFECT = new Set(['resize', 'extent', 'quality', 'background', 'focus', 'sharpen']);
/** Pixels along each side of a placeholder. A ThumbHash holds no more detail than this. */
const PLACEHOLDER_SIDE = 8;

/** Nothing for a file that has no pixel size. */
export function imageFacts(attacher: Attacher, file: StoredFile): ImageFacts | undefined {
  const { width, height } = file;
  if (!width || !height) return undefined;
  const sizes: ImageFacts['sizes'] = {};
  const effectSets = ['[]'];
  for (const name of attacher.attachment.styles.keys()) {
    const steps = stepsIfKnown(attacher, file, name);
    const size = steps && outputSize(steps, { width, height });
    if (!size) continue;
    const effectSet = JSON.stringify(steps.filter(({ op }) => !NO_EFFECT.has(op)));
    if (!effectSets.includes(effectSet)) effectSets.push(effectSet);
    const effects = effectSets.indexOf(effectSet);
    sizes[name] = { width: size.width, height: size.height, ...(effects > 0 && { effects }) };
  }
  const placeholder = placeholderOf(file);
  return { sizes, ...(placeholder && { placeholder }) };
}

/** Worked out from the steps, with no I/O. */
export function sizeOf(attacher: Attacher, file: StoredFile, style?: string): StyleSize | undefined {
  const { width, height } = file;
  if (!width || !height) return undefined;
  const steps = style ? stepsOf(attacher, file, style) : [];
  return steps && outputSize(steps, { width, height });
}

function stepsOf({ attachment, record }: Attacher, file: StoredFile, name: string) {
  const { style, kind } = styleStatus(attachment, file, name);
  if (!style || kind === 'impossible' || kind === 'queued') return undefined;
  const [plan] = attachment.plan([style], record, file);
  return plan?.processor ? undefined : plan?.steps;
}

/** A style's function may read a column that the query left out, which must not break `toJSON`. */
function stepsIfKnown(attacher: Attacher, file: StoredFile, name: string) {
  try {
    return stepsOf(attacher, file, name);
  } catch {
    return undefined;
  }
}

/** A tiny PNG of the cropped part. None for a transparent image, through which it would show. */
function placeholderOf({ metadata, data, width = 1, height = 1 }: StoredFile): string | undefined {
  if (typeof metadata?.placeholder !== 'string') return undefined;
  const { w, h, rgba } = thumbHashToRGBA(Buffer.from(metadata.placeholder, 'base64'));
  if (!rgba.length || rgba.some((value, index) => index % 4 === 3 && value < 255)) return undefined;

  const box = data?.crop ?? { x: 0, y: 0, width, height };
  const centre = (cell: number) => (cell + 0.5) / PLACEHOLDER_SIDE;
  const pixels = Array.from({ length: PLACEHOLDER_SIDE ** 2 }, (_, index) => {
    const x = (box.x + box.width * centre(index % PLACEHOLDER_SIDE)) / width;
    const y = (box.y + box.height * centre(Math.floor(index / PLACEHOLDER_SIDE))) / height;
    const start = 4 * (Math.floor(y * h) * w + Math.floor(x * w));
    return [...rgba.subarray(start, start + 4)];
  });
  return rgbaToDataURL(PLACEHOLDER_SIDE, PLACEHOLDER_SIDE, pixels.flat());
}
