import { corrupt } from '../failures.js';
import { type Header, type Patch, still } from './header.js';
import { hasText, type Reader } from './reader.js';

const MAX_IMAGES = 1024;
const BITFIELDS = 3;
/** ffmpeg does not pad the rows of a bitmap's mask, so ImageMagick would run out of bytes. */
const PADDING = Buffer.alloc(4 * 256);

/** An icon holds one picture at several sizes. It counts as the largest, and of those the most colourful. */
export async function readIco(reader: Reader): Promise<Header> {
  const count = (await reader.bytes(4, 2)).readUInt16LE();
  if (count > MAX_IMAGES) throw corrupt('it has an impossible number of images.');
  const images = [];
  for (let index = 0; index < count; index++) {
    const listed = await reader.bytes(6 + 16 * index, 16);
    const at = listed.readUInt32LE(12);
    reader.require(at + listed.readUInt32LE(8));
    const start = await reader.bytes(at, 24);
    // The list cannot state a size over 256. A bitmap's height counts its mask too.
    const [width, height, bits] = hasText(start, '\x89PNG')
      ? [start.readUInt32BE(16), start.readUInt32BE(20), 32]
      : [start.readUInt32LE(4), start.readUInt32LE(8) >>> 1, start.readUInt16LE(14)];
    images.push({ header: { ...still(width, height, true), index }, bits, at });
  }
  const [best] = images.sort((a, b) => b.header.pixels - a.header.pixels || b.bits - a.bits);
  if (!best) throw corrupt('it has no images.');
  if (best.bits === 32) return best.header;
  if (best.bits === 16) return { ...best.header, patches: [await widened(reader, best.at, best.header)] };
  return { ...best.header, patches: [{ at: reader.size, bytes: PADDING, isEnd: true }] };
}

/** ImageMagick takes a 16-bit bitmap for one with a palette, so it gets the same bitmap in 24 bits. */
async function widened(reader: Reader, at: number, { width, height }: Header): Promise<Patch> {
  const info = Buffer.from(await reader.bytes(at, 40));
  const hasMasks = info.readUInt32LE(16) === BITFIELDS;
  const greenBits = hasMasks && (await reader.byte(at + 45)) === 7 ? 6 : 5;
  const rowLength = (bits: number) => 4 * Math.ceil((width * bits) / 32);
  const start = at + 40 + (hasMasks ? 12 : 0);
  const narrow = await reader.bytes(start, rowLength(16) * height);
  const wide = Buffer.alloc(rowLength(24) * height);
  for (let pixel = 0; pixel < width * height; pixel++) {
    const [x, y] = [pixel % width, Math.floor(pixel / width)];
    const value = narrow.readUInt16LE(y * rowLength(16) + 2 * x);
    const level = (shift: number, bits: number) => (255 * ((value >> shift) % 2 ** bits)) / (2 ** bits - 1);
    wide.set([level(0, 5), level(5, greenBits), level(5 + greenBits, 5)], y * rowLength(24) + 3 * x);
  }
  const maskAt = start + narrow.length;
  const mask = await reader.bytes(maskAt, Math.min(rowLength(1) * height, reader.size - maskAt));
  info.fill(0, 14).writeUInt16LE(24, 14);
  return { at, bytes: Buffer.concat([info, wide, mask, PADDING]), isEnd: true };
}
