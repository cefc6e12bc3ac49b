import { type Header, still } from './header.js';
import type { Reader } from './reader.js';

const PIXELS_PER_UNIT = new Map(
  Object.entries({ '': 1, px: 1, pt: 96 / 72, pc: 16, in: 96, cm: 96 / 2.54, mm: 96 / 25.4, em: 16, ex: 8 }),
);

function attribute(tag: string, name: string): string {
  return new RegExp(`\\s${name}\\s*=\\s*["']([^"']{0,200})["']`).exec(tag)?.[1]?.trim() ?? '';
}

/** NaN for a percentage, or for no length at all. */
function pixels(length: string): number {
  const unit = /[a-z%]*$/.exec(length)?.[0] ?? '';
  return Number.parseFloat(length) * (PIXELS_PER_UNIT.get(unit) ?? Number.NaN);
}

function rootTag(text: string): string {
  const bare = text.replace(/<!--.*?(?:-->|$)/gs, '');
  const start = bare.search(/<(?:\w{1,32}:)?svg\s/);
  return start < 0 ? '' : bare.slice(start, bare.indexOf('>', start));
}

/** Undefined for a drawing that gives neither a size nor a view box. */
export async function readSvg(reader: Reader): Promise<Header | undefined> {
  const start = await reader.bytes(0, Math.min(reader.size, 64 * 1024));
  // Without its zero bytes, markup in UTF-16 reads like any other.
  const tag = rootTag(start.toString('latin1').replaceAll('\0', ''));
  const viewBox = attribute(tag, 'viewBox').split(/[\s,]+/);
  const boxWidth = Number(viewBox[2]);
  const boxHeight = Number(viewBox[3]);
  const givenHeight = pixels(attribute(tag, 'height'));
  const width = pixels(attribute(tag, 'width')) || (givenHeight * boxWidth) / boxHeight || boxWidth;
  const height = givenHeight || (width * boxHeight) / boxWidth;
  if (!(width > 0 && height > 0 && Number.isFinite(width * height))) return undefined;
  return still(Math.max(1, Math.round(width)), Math.max(1, Math.round(height)), true);
}
