import { invalidOption } from '../../errors.js';

const FORMATS = ['avif', 'webp', 'jpg', 'png', 'gif'] as const;
const DEFAULT_FORMATS = ['avif', 'webp', 'jpg'] as const;

type Format = (typeof FORMATS)[number];

interface ResponsiveOptions<F extends Format> {
  /** Default: AVIF, WebP and JPEG. */
  formats?: readonly F[];
  /** Width over height, to crop to. Default: the image's own shape, never enlarged. */
  ratio?: number;
  quality?: number;
  background?: string;
  lazy?: boolean;
}

type Declared = { steps: string; quality?: number; background?: string; lazy?: boolean };

/** Declares a style for each width in each format, named like `card-400.avif`. */
export function responsive<
  const Stem extends string,
  const Width extends number,
  const F extends Format = (typeof DEFAULT_FORMATS)[number],
>(
  stem: Stem,
  widths: readonly Width[],
  options: ResponsiveOptions<F> = {},
): Record<`${Stem}-${Width}.${F}`, Declared> {
  const { formats = DEFAULT_FORMATS, ratio, ...settings } = options;
  if (typeof stem !== 'string') throw invalidOption("responsive()'s name", "text, such as 'card'", stem);
  if (!isListOf(widths, (width) => Number.isInteger(width) && width > 0)) {
    throw invalidOption("responsive()'s widths", 'a list of pixels, such as [400, 800]', widths);
  }
  if (!isListOf<Format>(formats, (format) => FORMATS.includes(format))) {
    throw invalidOption('formats', `a list of ${FORMATS.join(', ')}`, formats);
  }
  if (ratio !== undefined && !(Number.isFinite(ratio) && ratio > 0)) {
    throw invalidOption('ratio', 'width over height, such as 16 / 9', ratio);
  }
  const styles = widths.flatMap((width) => {
    const steps = ratio ? `${width}x${Math.max(1, Math.round(width / ratio))}#` : `${width}w>`;
    return formats.map((format) => [`${stem}-${width}.${format}`, { ...settings, steps }]);
  });
  return Object.fromEntries(styles);
}

function isListOf<T>(list: readonly T[], accepts: (item: T) => boolean): boolean {
  return Array.isArray(list) && list.length > 0 && list.every(accepts);
}
