import { posterOf, VIDEO_TYPES } from '../../video/index.js';
import { JXL, PDF, RAW_TYPES } from '../formats.js';
import type { Converter } from './converter.js';
import { shrinkHeic } from './heic.js';
import { decodeJxl } from './jxl.js';
import { firstPage } from './pdf.js';
import { embeddedPreview } from './raw.js';

export { type Converter, cannotDraw } from './converter.js';

const CONVERTERS = new Map<string, Converter>([
  [PDF, firstPage],
  [JXL, decodeJxl],
  ['image/heic', shrinkHeic],
  ['image/heif', shrinkHeic],
  ...RAW_TYPES.map((type) => [type, embeddedPreview] as const),
  ...[...VIDEO_TYPES.keys()].map((type) => [type, posterOf] as const),
]);

/** Both engines send a source of these sniffed types through its converter first. */
export function converterFor(type: string): Converter | undefined {
  return CONVERTERS.get(type);
}
