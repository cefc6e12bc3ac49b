import { readFile } from 'node:fs/promises';
import { findMeta } from '../headers/boxes.js';
import type { Header } from '../headers/header.js';
import { Items } from '../headers/heif-items.js';
import { Reader } from '../headers/reader.js';
import type { Input } from './load.js';
import type { Session } from './session.js';

// ImageMagick 6.9.11 reads HEIC and AVIF as opaque, full-range BT.601, whatever the file says.

type Weights = readonly [red: number, blue: number];

const BT601: Weights = [0.299, 0.114];

/** The shares of red and blue in brightness, by H.273 matrix code. */
const WEIGHTS: Record<number, Weights> = { 1: [0.2126, 0.0722], 9: [0.2627, 0.0593] };

/** What a colour that was decoded as full-range BT.601 should have been. */
function corrected(
  [red = 0, green = 0, blue = 0]: number[],
  [kr, kb]: Weights,
  fullRange: boolean,
): number[] {
  const storedY = BT601[0] * red + (1 - BT601[0] - BT601[1]) * green + BT601[1] * blue;
  const y = fullRange ? storedY : (255 * storedY - 16) / 219;
  const gain = fullRange ? 1 : 255 / 224;
  const r = y + (gain * (red - storedY) * (1 - kr)) / (1 - BT601[0]);
  const b = y + (gain * (blue - storedY) * (1 - kb)) / (1 - BT601[1]);
  return [r, (y - kr * r - kb * b) / (1 - kr - kb), b];
}

/** The correction is affine, so what it does to black and to each primary spells out its matrix. */
function correctionMatrix({ matrix, fullRange }: NonNullable<Header['coding']>): string {
  const correct = (color: number[]) => corrected(color, WEIGHTS[matrix] ?? BT601, fullRange);
  const offsets = correct([0, 0, 0]);
  const primaries = [correct([1]), correct([0, 1]), correct([0, 0, 1])];
  const rows = offsets.map((offset, row) => [
    ...primaries.map((to) => (to[row] ?? 0) - offset),
    0,
    0,
    offset,
  ]);
  return `6x3:${rows.flat().map((value) => value.toFixed(6))}`;
}

async function colorArgs({ path, format, header: { coding } }: Input, session: Session): Promise<string[]> {
  if (!coding || (coding.fullRange && !WEIGHTS[coding.matrix])) return [];
  // Versions that leave the conversion to libheif report sRGB here, and need no help.
  const space = await session.run(['-ping', `${format}:${path}[0]`, '-format', '%[colorspace]', 'info:']);
  return space === 'YCbCr' ? ['-color-matrix', correctionMatrix(coding)] : [];
}

/** Reads the transparency from a copy of the file in which it is the main image. */
async function alphaArgs({ path, format, header }: Input, session: Session): Promise<string[]> {
  if (!header.alpha || !session.lacksHeifAlpha) return [];
  const copy = await readFile(path);
  const items = new Items(await findMeta(Reader.ofBytes(copy)));
  const { alpha, primaryField } = items;
  if (!alpha) return [];
  primaryField.writeUIntBE(alpha.from, 0, primaryField.length);
  alpha.box.whole.write('skip', 4);
  const mask = [`${format}:${await session.save(copy)}[0]`, '-channel', 'R', '-separate', '+channel'];
  return [
    ...['(', ...mask, '-resize', `${header.width}x${header.height}!`, ')'],
    ...['-alpha', 'off', '-compose', 'CopyOpacity', '-composite', '-compose', 'Over'],
  ];
}

/** Arguments that mend a HEIC or AVIF which has just been read. */
export async function mendHeif(input: Input, session: Session): Promise<string[]> {
  return ['-colorspace', 'sRGB', ...(await colorArgs(input, session)), ...(await alphaArgs(input, session))];
}
