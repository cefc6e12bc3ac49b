import { corrupt } from '../failures.js';
import { type Header, type Patch, still } from './header.js';
import { hasText, MAX_BLOCK, Reader } from './reader.js';

export const TAG = {
  width: 256,
  height: 257,
  bits: 258,
  compression: 259,
  photometric: 262,
  fillOrder: 266,
  stripOffsets: 273,
  orientation: 274,
  rowsPerStrip: 278,
  stripLengths: 279,
  resolutionUnit: 296,
  subDirectories: 330,
  extraSamples: 338,
  sampleFormat: 339,
  subsampling: 530,
  icc: 34675,
  cropSize: 50720,
};
const CHANNELS: Record<number, Header['channels']> = { 0: 'gray', 1: 'gray', 5: 'cmyk', 8: 'lab' };
const BYTES_BY_TYPE: Record<number, number> = { 1: 1, 3: 2, 4: 4 };
const RATIONAL = 5;
export const RGB = 2;
const YCBCR = 6;
const JPEG_COMPRESSIONS = [6, 7];
const [SIGNED, FLOAT] = [2, 3];
const MAX_PAGES = 65_536;

/**
 * The highest value of each tag that libtiff may see. It refuses a file over a value out of range, which
 * scanners do write, and it applies half of an orientation for some compressions and none for others.
 */
const HIGHEST = [
  [TAG.fillOrder, 2],
  [TAG.orientation, 1],
  [TAG.resolutionUnit, 3],
] as const;

interface Field {
  count: number;
  /** The first value if all of them fit in the field, or else their offset. */
  value: number;
  valueAt(index: number): Promise<number>;
  /** Sets every value to 1. */
  reset: Patch;
}

/** By tag. */
export type Directory = Map<number, Field>;

/** The chain of directories that starts at `first`, or else the file's pages. */
export async function* directories(reader: Reader, first?: number): AsyncGenerator<Directory> {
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
  for (let offset = first ?? (await numberAt(word, word)); offset && !seen.has(offset); ) {
    if (seen.add(offset).size > MAX_PAGES) throw corrupt('it has an impossible number of pages.');
    const entryCount = await numberAt(offset, countLength);
    if (entryCount > 4096) throw corrupt('a page has an impossible number of tags.');
    const entries = await reader.bytes(offset + countLength, entryCount * entryLength);
    const directory: Directory = new Map();
    for (let at = 0; at < entries.length; at += entryLength) {
      const tag = number(entries, at, 2);
      const count = number(entries, at + 4, word);
      const type = number(entries, at + 2, 2);
      const length = BYTES_BY_TYPE[type] ?? word;
      const value = number(entries, at + 4 + word, count * length <= word ? length : word);
      const one = Buffer.alloc(length).fill(1, 0, 1);
      const reset = {
        at: count * length <= word ? offset + countLength + at + 4 + word : value,
        bytes: Buffer.alloc(length * Math.min(count, 8), littleEndian ? one : one.reverse()),
      };
      const valueAt = async (index: number) =>
        type === RATIONAL
          ? (await numberAt(value + 8 * index, 4)) / (await numberAt(value + 8 * index + 4, 4))
          : numberAt(reset.at + index * length, length);
      if (!directory.has(tag)) directory.set(tag, { count, value, valueAt, reset });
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

async function samplesOf(page: Directory): Promise<Header['samples']> {
  const first = async (tag: number, usual = 1) => (await page.get(tag)?.valueAt(0)) ?? usual;
  const format = await first(TAG.sampleFormat);
  if (format === SIGNED) return 'signed';
  if (format === FLOAT || (await first(TAG.bits)) > 16) return 'wide';
  const isJpeg = JPEG_COMPRESSIONS.includes(await first(TAG.compression));
  if (isJpeg || (await first(TAG.photometric)) !== YCBCR) return undefined;
  return (await first(TAG.subsampling, 2)) === 1 ? 'ycbcr' : 'subsampled';
}

export async function readTiff(reader: Reader): Promise<Header> {
  let header: Header | undefined;
  const patches: Patch[] = [];
  for await (const page of directories(reader)) {
    for (const [tag, highest] of HIGHEST) {
      const entry = page.get(tag);
      if (entry && (entry.value < 1 || entry.value > highest)) patches.push(entry.reset);
    }
    const width = page.get(TAG.width)?.value ?? 0;
    const height = page.get(TAG.height)?.value ?? 0;
    if (header) {
      header.frames++;
      header.pixels += width * height;
      continue;
    }
    header = { ...still(width, height, page.has(TAG.extraSamples)), orientation: orientationOf(page) };
    header.channels = CHANNELS[page.get(TAG.photometric)?.value ?? RGB];
    header.samples = await samplesOf(page);
    // ImageMagick minds the sign for some sizes of sample only, so it is shown none.
    const format = page.get(TAG.sampleFormat);
    if (format && header.samples === 'signed') patches.push(format.reset);
    const icc = page.get(TAG.icc);
    if (icc && icc.count <= MAX_BLOCK) header.icc = await reader.bytes(icc.value, icc.count);
  }
  if (!header) throw corrupt('it has no pages.');
  return { ...header, patches };
}
