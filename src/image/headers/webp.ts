import { corrupt } from '../failures.js';
import { type Animation, type Header, still } from './header.js';
import { hasText, type Reader } from './reader.js';
import { readExifBlock } from './tiff.js';

export const FRAME_DELAY_AT = 12;

interface Chunk {
  name: string;
  /** Where its body starts. */
  at: number;
  length: number;
}

export async function* webpChunks(reader: Reader): AsyncGenerator<Chunk> {
  const start = await reader.bytes(0, 12);
  if (!hasText(start, 'RIFF') || !hasText(start, 'WEBP', 8)) throw corrupt('it has no WebP signature.');
  const end = 8 + start.readUInt32LE(4);
  for (let at = 12; at + 8 <= end; ) {
    const chunk = await reader.bytes(at, 8);
    const length = chunk.readUInt32LE(4);
    reader.require(at + 8 + length);
    yield { name: chunk.toString('latin1', 0, 4), at: at + 8, length };
    at += 8 + length + (length % 2);
  }
}

function sizeIn(name: string, body: Buffer): Header {
  if (name === 'VP8X') return still(body.readUIntLE(4, 3) + 1, body.readUIntLE(7, 3) + 1, true);
  if (name === 'VP8 ') return still(body.readUInt16LE(6) & 0x3fff, body.readUInt16LE(8) & 0x3fff, false);
  if (name !== 'VP8L') throw corrupt('it does not give its size.');
  const bits = body.readUInt32LE(1);
  return still((bits & 0x3fff) + 1, ((bits >>> 14) & 0x3fff) + 1, true);
}

function frameIn(body: Buffer): Animation['frames'][number] {
  const field = (at: number) => body.readUIntLE(at, 3);
  const area = { x: field(0) * 2, y: field(3) * 2, width: field(6) + 1, height: field(9) + 1 };
  return { ...area, delay: field(FRAME_DELAY_AT), replaces: Boolean(body.readUInt8(15) & 2) };
}

export async function readWebp(reader: Reader): Promise<Header> {
  let header: Header | undefined;
  const animation: Animation = { loop: 0, frames: [] };
  for await (const { name, at, length } of webpChunks(reader)) {
    header ??= sizeIn(name, await reader.bytes(at, Math.min(length, 10)));
    if (name === 'ANIM') animation.loop = (await reader.bytes(at + 4, 2)).readUInt16LE();
    if (name === 'ANMF') animation.frames.push(frameIn(await reader.bytes(at, 16)));
    if (name === 'ICCP') header.icc = await reader.bytes(at, length);
    if (name === 'EXIF') Object.assign(header, await readExifBlock(await reader.bytes(at, length)));
  }
  if (!header) throw corrupt('it is empty.');
  const frames = animation.frames.length;
  return frames > 0 ? { ...header, animation, frames, pixels: header.pixels * frames } : header;
}
