import { promisify } from 'node:util';
import { inflate } from 'node:zlib';
import { corrupt } from '../failures.js';
import { type Header, still } from './header.js';
import { hasText, MAX_BLOCK, type Reader } from './reader.js';
import { readExifBlock } from './tiff.js';

const HAS_COLOR = 2;
const HAS_ALPHA = 4;

export const PNG_END = Buffer.from('0000000049454e44ae426082', 'hex');

/**
 * `at` is where a chunk's body starts. Stops before the end marker, or where that should be. A photo has hundreds
 * of pixel chunks, and `skipsPixels` may leave out all but the last.
 */
export async function* pngChunks(
  reader: Reader,
  skipsPixels = false,
): AsyncGenerator<{ name: string; at: number; length: number }> {
  for (let at = 8; at + PNG_END.length <= reader.size; ) {
    const chunk = reader.atHand(at, 8) ?? (await reader.bytes(at, 8));
    const length = chunk.readUInt32BE();
    const name = chunk.toString('latin1', 4);
    const next = at + 12 + length;
    reader.require(next);
    if (name === 'IEND') return;
    const isSkipped =
      skipsPixels && name === 'IDAT' && reader.atHand(next, 12)?.toString('latin1', 4, 8) === name;
    if (!isSkipped) yield { name, at: at + 8, length };
    at = next;
  }
}

function inflateProfile(chunk: Buffer): Promise<Buffer | undefined> {
  const compressed = chunk.subarray(chunk.indexOf(0) + 2);
  return promisify(inflate)(compressed, { maxOutputLength: MAX_BLOCK }).catch(() => undefined);
}

/** An animated PNG counts as its default image, which is all that the engines decode. */
export async function readPng(reader: Reader): Promise<Header> {
  const start = await reader.bytes(0, 26);
  if (!hasText(start, '\x89PNG') || !hasText(start, 'IHDR', 12)) throw corrupt('it has no PNG header.');
  const colorType = start.readUInt8(25);
  const header = still(start.readUInt32BE(16), start.readUInt32BE(20), Boolean(colorType & HAS_ALPHA));
  if (!(colorType & HAS_COLOR)) header.channels = 'gray';

  let gamma: number | undefined;
  let isSrgb = false;
  let hasPixels = false;
  let end = 0;
  for await (const { name, at, length } of pngChunks(reader, true)) {
    const body = () => reader.bytes(at, length);
    if (name === 'IDAT') hasPixels = true;
    if (name === 'acTL') header.isSequence = true;
    if (name === 'tRNS') header.alpha = true;
    if (name === 'sRGB') isSrgb = true;
    if (name === 'gAMA' && length === 4) gamma = (await body()).readUInt32BE() / 100_000;
    if (name === 'iCCP') header.icc ??= await inflateProfile(await body());
    if (name === 'eXIf' && !header.exif) Object.assign(header, await readExifBlock(await body()));
    if (name === 'cICP' && length === 4)
      header.cicp = { primaries: await reader.byte(at), transfer: await reader.byte(at + 1) };
    end = at + length + 4;
  }
  // If pixels are missing too, the decoder still says so.
  if (end + PNG_END.length > reader.size) header.patches = [{ at: end, bytes: PNG_END, isEnd: true }];
  if (!hasPixels) throw corrupt('it has no pixel data.');
  if (gamma && !isSrgb && !header.icc && !header.cicp) header.gamma = gamma;
  return header;
}
