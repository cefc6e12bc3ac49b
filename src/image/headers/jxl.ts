import { corrupt } from '../failures.js';
import { topBoxes } from '../heif/boxes.js';
import { type Header, still } from './header.js';
import { hasText, type Reader } from './reader.js';

const SIGNATURE = '\xff\x0a';
/** The size and the orientation fit in this many bytes. */
const START_LENGTH = 16;
/** Width over height, by code. 0 means that the width is given too. */
const RATIOS = [0, 1, 12 / 10, 4 / 3, 3 / 2, 16 / 9, 5 / 4, 2];
const LENGTH_BITS = [9, 13, 18, 30];

/** The file is a bare codestream, or boxes that hold one whole or in numbered parts. */
async function codestreamStart(reader: Reader): Promise<Buffer> {
  let start = await reader.bytes(0, Math.min(reader.size, START_LENGTH));
  if (hasText(start, SIGNATURE)) return start;
  start = Buffer.alloc(0);
  for await (const { name, at, length } of topBoxes(reader)) {
    if (name !== 'jxlc' && name !== 'jxlp') continue;
    const part = await reader.bytes(at, Math.min(length, START_LENGTH + 4));
    start = Buffer.concat([start, part.subarray(name === 'jxlp' ? 4 : 0)]);
    if (start.length >= START_LENGTH) break;
  }
  return start;
}

export async function readJxl(reader: Reader): Promise<Header> {
  const start = await codestreamStart(reader);
  if (!hasText(start, SIGNATURE)) throw corrupt('it has no JPEG XL signature.');
  let position = 16;
  const bits = (count: number) => {
    let value = 0;
    for (let bit = 0; bit < count; bit++, position++)
      value |= ((start.readUInt8(position >> 3) >> (position & 7)) & 1) << bit;
    return value;
  };
  const isSmall = bits(1);
  const length = () => (isSmall ? 8 * (bits(5) + 1) : bits(LENGTH_BITS[bits(2)] ?? 0) + 1);
  const height = length();
  // The small addend keeps a whole product from being rounded down.
  const width = Math.floor(height * (RATIOS[bits(3)] ?? 0) + 1e-6) || length();
  const hasOrientation = !bits(1) && bits(1);
  return { ...still(width, height, true), orientation: hasOrientation ? bits(3) + 1 : 1 };
}
