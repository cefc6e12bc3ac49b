import { corrupt } from '../failures.js';
import { type Header, still } from './header.js';
import { hasText, MAX_BLOCK, Reader } from './reader.js';

const TAG = { width: 256, height: 257, photometric: 262, orientation: 274, extraSamples: 338, icc: 34675 };
const BYTES_BY_TYPE: Record<number, number> = { 1: 1, 3: 2, 4: 4 };
const MAX_PAGES = 65_536;

/** For each tag, how many values it has, the first of them or else their offset, and that number's low byte. */
type Directory = Map<number, { count: number; value: number; lowByteAt: number }>;

async function* directories(reader: Reader): AsyncGenerator<Directory> {
  const start = await reader.bytes(0, 8);
  if (!hasText(start, 'II') && !hasText(start, 'MM')) throw corrupt('it has no TIFF signature.');
  const littleEndian = hasText(start, 'II');
  const number = (bytes: Buffer, at: number, length: number) => {
    if (length === 8) return Number(littleEndian ? bytes.readBigUInt64LE(at) : bytes.readBigUInt64BE(at));
    return littleEndian ? bytes.readUIntLE(at, length) : bytes.readUIntBE(at, length);
  };
  const numberAt = async (at: number, length: number) => number(await reader.bytes(at, length), 0, length);

  const isBigTiff = number(start, 2, 2) === 43;
  const word = isBigTiff ? 8 : 4;
  const countLength = isBigTiff ? 8 : 2;
  const entryLength = 4 + 2 * word;
  const seen = new Set<number>();
  for (let offset = await numberAt(word, word); offset && !seen.has(offset); ) {
    if (seen.add(offset).size > MAX_PAGES) throw corrupt('it has an impossible number of pages.');
    const entryCount = await numberAt(offset, countLength);
    if (entryCount > 4096) throw corrupt('a page has an impossible number of tags.');
    const entries = await reader.bytes(offset + countLength, entryCount * entryLength);
    const directory: Directory = new Map();
    for (let at = 0; at < entries.length; at += entryLength) {
      const tag = number(entries, at, 2);
      const count = number(entries, at + 4, word);
      const length = BYTES_BY_TYPE[number(entries, at + 2, 2)] ?? word;
      const value = number(entries, at + 4 + word, count * length <= word ? length : word);
      const lowByteAt = offset + countLength + at + 4 + word + (littleEndian ? 0 : length - 1);
      if (!directory.has(tag)) directory.set(tag, { count, value, lowByteAt });
    }
    yield directory;
    offset = await numberAt(offset + countLength + entries.length, word);
  }
}

function orientationOf(directory: Directory): number {
  const value = directory.get(TAG.orientation)?.value ?? 1;
  return value >= 1 && value <= 8 ? value : 1;
}

/** Broken EXIF data does not make a broken picture, so it counts as upright. */
export async function readExifBlock(block: Buffer): Promise<Pick<Header, 'exif' | 'orientation'>> {
  const exif = hasText(block, 'Exif\0') ? block.subarray(6) : block;
  const first = await directories(Reader.ofBytes(exif))
    .next()
    .catch(() => undefined);
  return { exif, orientation: first?.value ? orientationOf(first.value) : 1 };
}

export async function readTiff(reader: Reader): Promise<Header> {
  let header: Header | undefined;
  for await (const page of directories(reader)) {
    const width = page.get(TAG.width)?.value ?? 0;
    const height = page.get(TAG.height)?.value ?? 0;
    if (header) {
      header.frames++;
      header.pixels += width * height;
      continue;
    }
    header = { ...still(width, height, page.has(TAG.extraSamples)), orientation: orientationOf(page) };
    if (header.orientation !== 1) header.orientationAt = page.get(TAG.orientation)?.lowByteAt;
    const photometric = page.get(TAG.photometric)?.value;
    if (photometric === 0 || photometric === 1) header.channels = 'gray';
    if (photometric === 5) header.channels = 'cmyk';
    const icc = page.get(TAG.icc);
    if (icc && icc.count <= MAX_BLOCK) header.icc = await reader.bytes(icc.value, icc.count);
  }
  if (!header) throw corrupt('it has no pages.');
  return header;
}
