import type { OutputFormat } from './engine.js';

interface Traits {
  alpha: boolean;
  animates: boolean;
  /** The default, for lossy formats. */
  quality?: number;
}

export const FORMATS: Record<OutputFormat, Traits> = {
  jpeg: { alpha: false, animates: false, quality: 82 },
  png: { alpha: true, animates: false },
  gif: { alpha: true, animates: true },
  webp: { alpha: true, animates: true, quality: 82 },
  avif: { alpha: true, animates: false, quality: 60 },
  heic: { alpha: false, animates: false, quality: 60 },
  tiff: { alpha: true, animates: false },
  bmp: { alpha: true, animates: false },
};

export const PDF = 'application/pdf';
export const SVG = 'image/svg+xml';

/** Every type that is ever handed to a decoder as pixels. Vector and script formats are left out. */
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
