import type { OutputFormat } from './engine.js';

interface Traits {
  alpha: boolean;
  animates: boolean;
  /** The default, for lossy formats. */
  quality?: number;
  /** The longest side that it can hold, where an ordinary image may be longer. */
  maxSide?: number;
}

export const FORMATS: Record<OutputFormat, Traits> = {
  jpeg: { alpha: false, animates: false, quality: 82 },
  png: { alpha: true, animates: false },
  gif: { alpha: true, animates: true },
  webp: { alpha: true, animates: true, quality: 82, maxSide: 16_383 },
  avif: { alpha: true, animates: false, quality: 60, maxSide: 16_384 },
  heic: { alpha: false, animates: false, quality: 60 },
  tiff: { alpha: true, animates: false },
  bmp: { alpha: true, animates: false },
};

export const PDF = 'application/pdf';
export const SVG = 'image/svg+xml';
export const JXL = 'image/jxl';
export const ICO = 'image/x-icon';
export const PSD = 'image/vnd.adobe.photoshop';

export const RAW_TYPES: readonly string[] =
  `adobe-dng canon-cr2 canon-cr3 epson-erf fujifilm-raf hasselblad-3fr
  kodak-dcr nikon-nef olympus-orf panasonic-rw2 pentax-pef phaseone-iiq samsung-srw sony-arw`
    .split(/\s+/)
    .map((name) => `image/x-${name}`);

/** The types that the engines both read and write. */
export const RASTER_TYPES: ReadonlyMap<string, OutputFormat> = new Map([
  ['image/jpeg', 'jpeg'],
  ['image/png', 'png'],
  ['image/apng', 'png'],
  ['image/gif', 'gif'],
  ['image/webp', 'webp'],
  ['image/avif', 'avif'],
  ['image/heic', 'heic'],
  ['image/heif', 'heic'],
  ['image/tiff', 'tiff'],
  ['image/bmp', 'bmp'],
]);

export const EXTENSIONS: ReadonlyMap<string, OutputFormat> = new Map([
  ...[...RASTER_TYPES].map(([type, format]) => [type.slice('image/'.length), format] as const),
  ['jpg', 'jpeg'],
  ['jpe', 'jpeg'],
  ['jfif', 'jpeg'],
  ['tif', 'tiff'],
  ['dib', 'bmp'],
]);

/** Whether an attachment with styles takes this type when it has no `types`. The others must be admitted. */
export function isTakenByDefault(type: string): boolean {
  return RASTER_TYPES.has(type) || type === PDF || type === SVG;
}

/** Those types, as visitors know them. Only some engines read SVG, so ask `engine.reads` before showing one. */
export const DEFAULT_FORMAT_NAMES: ReadonlyMap<string, string> = new Map([
  ['image/jpeg', 'JPEG'],
  ['image/png', 'PNG'],
  ['image/gif', 'GIF'],
  ['image/webp', 'WebP'],
  ['image/avif', 'AVIF'],
  ['image/heic', 'HEIC'],
  ['image/tiff', 'TIFF'],
  ['image/bmp', 'BMP'],
  [SVG, 'SVG'],
  [PDF, 'PDF'],
]);
