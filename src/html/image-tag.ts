import { fileUrl } from '../attachment/access/index.js';
import { extensionOf, QUEUED, type StoredFile } from '../attachment/format/index.js';
import { onDemandStyle } from '../attachment/model/index.js';
import type { Attacher, Target } from '../attachment/record/index.js';
import { isGeometry } from '../image/builder/geometry.js';
import { placeholderUrl } from '../image/metadata.js';
import { outputSize } from '../image/style.js';
import { type AttributeValue, attributes } from './tags.js';

/** HTML attributes, of which these have a meaning of their own. */
export interface ImageTagOptions {
  /**
   * `true` offers every declared style of the same format and shape, and a list offers those styles or
   * geometries. Either adds `width`, `height` and the placeholder. Giving `sizes` implies `true`.
   */
  srcset?: boolean | string | readonly string[];
  sizes?: string;
  /** `true` gives the style's own. */
  width?: AttributeValue;
  height?: AttributeValue;
  /** Shows the file's ThumbHash until the image has loaded. */
  placeholder?: boolean;
  [attribute: string]: AttributeValue | readonly string[];
}

type Size = { width: number; height: number };

export function imageTag(
  { attacher, entry: file }: Target,
  style: string | undefined,
  html: ImageTagOptions,
): string {
  const src = fileUrl(attacher, file, style);
  if (src === null) return '';
  const { srcset = html.sizes !== undefined, placeholder, ...given } = html;
  const responsive = srcset === true || Array.isArray(srcset);
  const isSized = responsive && html.width === undefined && html.height === undefined;
  const { width = isSized, height = isSized } = html;
  const isMeasured = responsive || width === true || height === true;
  const size = file && isMeasured ? sizeOf(attacher, file, style) : undefined;
  const offered = responsive && file && size && candidates(attacher, file, style, size, srcset);
  const css = [(placeholder ?? responsive) && backdrop(file, placeholder), html.style].filter(Boolean);
  const column = (suffix: string) => Reflect.get(attacher.record, `${attacher.attachment.attr}_${suffix}`);

  const values = {
    src,
    title: file?.data?.title ?? column('tooltip') ?? '',
    alt: file?.data?.alt ?? column('alternative_text') ?? '',
    srcset: typeof srcset === 'string' ? srcset : offered,
    ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)),
    width: width === true ? size?.width : width,
    height: height === true ? size?.height : height,
    style: css.join(';') || null,
  };
  return `<img${attributes(values)} />`;
}

/** Worked out from the steps, with no I/O. */
function sizeOf({ attachment, record }: Attacher, file: StoredFile, name?: string): Size | undefined {
  const { width, height } = file;
  if (!width || !height) return undefined;
  if (!name) return { width, height };
  const style = attachment.styles.get(name) ?? (isGeometry(name) ? onDemandStyle(name, file) : undefined);
  if (!style || !attachment.canMake(style, file) || (file.stylesHash === QUEUED && !style.lazy))
    return undefined;
  const [plan] = attachment.plan([style], record, file);
  return plan && !plan.processor ? outputSize(plan.steps, { width, height }) : undefined;
}

function candidates(
  attacher: Attacher,
  file: StoredFile,
  shown: string | undefined,
  shape: Size,
  listed: unknown,
) {
  const format = extensionOf(shown ?? file.name);
  const alike = [...attacher.attachment.styles.keys()].filter((name) => extensionOf(name) === format);
  const names: (string | undefined)[] = Array.isArray(listed) ? listed : [shown, ...alike];
  const byWidth = new Map<number, string | null>();
  for (const name of names) {
    const size = sizeOf(attacher, file, name);
    if (!size || byWidth.has(size.width) || !(Array.isArray(listed) || sameShape(size, shape))) continue;
    byWidth.set(size.width, fileUrl(attacher, file, name));
  }
  const sorted = [...byWidth].sort(([a], [b]) => a - b);
  return sorted.map(([width, url]) => `${url} ${width}w`).join(', ') || undefined;
}

/** Within the pixel that rounding the smaller one can cost. */
function sameShape(a: Size, b: Size): boolean {
  return Math.abs(a.width * b.height - b.width * a.height) <= Math.max(a.width, a.height, b.width, b.height);
}

/** Unasked, only behind a JPEG or HEIC that is not cropped: it would show through transparency, or not match. */
function backdrop(file: StoredFile | undefined, asked?: boolean): string | undefined {
  const hash = file?.metadata?.placeholder;
  if (!hash || !(asked || (/jpeg|heic/.test(file.type) && !file.data?.crop))) return undefined;
  return `background:url(${placeholderUrl(hash)}) center/cover`;
}
