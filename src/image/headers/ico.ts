import { corrupt } from '../failures.js';
import { type Header, still } from './header.js';
import { hasText, type Reader } from './reader.js';

const MAX_IMAGES = 1024;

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
    images.push({ header: { ...still(width, height, true), index }, bits });
  }
  const [best] = images.sort((a, b) => b.header.pixels - a.header.pixels || b.bits - a.bits);
  if (!best) throw corrupt('it has no images.');
  if (best.bits === 32) return best.header;
  // ffmpeg does not pad the rows of a bitmap's mask, so ImageMagick would run out of bytes.
  return { ...best.header, patches: [{ at: reader.size, bytes: Buffer.alloc(4 * 256), isEnd: true }] };
}
