import { promisify } from 'node:util';
import { crc32, createInflate, deflate } from 'node:zlib';
import { hasCode } from '../../errors.js';
import { corrupt } from '../failures.js';
import { PNG_END, pngChunks } from '../headers/png.js';
import { Reader } from '../headers/reader.js';
import type { Part } from '../heif/grid.js';

const SAMPLES_BY_COLOR_TYPE: Record<number, number> = { 0: 1, 2: 3, 3: 1, 4: 2, 6: 4 };
const INTERLACE_AT = 28;
/** The most bytes of pixels to hold at once. */
const BAND_LENGTH = 16_000_000;

function chunk(name: string, body: Buffer): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(4), Buffer.from(name), body, Buffer.alloc(4)]);
  bytes.writeUInt32BE(body.length);
  bytes.writeUInt32BE(crc32(bytes.subarray(4, -4)), bytes.length - 4);
  return bytes;
}

function paeth(left: number, up: number, corner: number): number {
  const toLeft = Math.abs(up - corner);
  const toUp = Math.abs(left - corner);
  const toCorner = Math.abs(left + up - 2 * corner);
  if (toLeft <= toUp && toLeft <= toCorner) return left;
  return toUp <= toCorner ? up : corner;
}

/** A row is stored as its difference from the one above, which a part's first row does not have. */
function unfilter(row: Buffer, filter: number, above: Buffer, pixelLength: number): void {
  if (filter > 4) throw corrupt('a row has an unknown filter.');
  for (let at = 0; filter > 0 && at < row.length; at++) {
    const left = at < pixelLength ? 0 : (row[at - pixelLength] ?? 0);
    const up = above[at] ?? 0;
    let guess = filter === 1 ? left : up;
    if (filter === 3) guess = (left + up) >> 1;
    if (filter === 4) guess = paeth(left, up, at < pixelLength ? 0 : (above[at - pixelLength] ?? 0));
    row[at] = (row[at] ?? 0) + guess;
  }
}

async function* rowsOf(data: Buffer, rowLength: number, pixelLength: number): AsyncGenerator<Buffer> {
  let above = Buffer.alloc(rowLength);
  let pending = Buffer.alloc(0);
  try {
    for await (const bytes of createInflate({ chunkSize: 1 << 20 }).end(data)) {
      pending = Buffer.concat([pending, bytes]);
      for (; pending.length > rowLength; pending = pending.subarray(1 + rowLength)) {
        const row = pending.subarray(1, 1 + rowLength);
        unfilter(row, pending.readUInt8(), above, pixelLength);
        above = row;
        yield row;
      }
    }
  } catch (error) {
    throw hasCode(error, 'Z_DATA_ERROR', 'Z_BUF_ERROR')
      ? corrupt('its pixel data cannot be read.', error)
      : error;
  }
}

/**
 * Cuts a PNG into rows of smaller ones, of at most `side` pixels a side (a multiple of 8). It holds only one
 * row of them at a time, where a PNG library would hold the whole image. An interlaced PNG gives none.
 */
export async function* splitPng(file: Buffer, side: number): AsyncGenerator<Part[]> {
  if (file[INTERLACE_AT]) return;
  const [width, height] = [file.readUInt32BE(16), file.readUInt32BE(20)];
  const bits = file.readUInt8(24) * (SAMPLES_BY_COLOR_TYPE[file.readUInt8(25)] ?? 1);
  const bytesOf = (pixels: number) => Math.ceil((pixels * bits) / 8);
  const data: Buffer[] = [];
  const colors: Buffer[] = [];
  for await (const { name, at, length } of pngChunks(Reader.ofBytes(file))) {
    if (name === 'IDAT') data.push(file.subarray(at, at + length));
    if (name === 'PLTE' || name === 'tRNS') colors.push(file.subarray(at - 8, at + length + 4));
  }

  const partOf = (rows: Buffer[], x: number): Part => {
    const size = { width: Math.min(side, width - x), height: rows.length };
    const write = async () => {
      const head = Buffer.from(file.subarray(16, INTERLACE_AT + 1));
      head.writeUInt32BE(size.width);
      head.writeUInt32BE(size.height, 4);
      const noFilter = Buffer.alloc(1);
      const lines = rows.flatMap((row) => [noFilter, row.subarray(bytesOf(x), bytesOf(x + size.width))]);
      const pixels = await promisify(deflate)(Buffer.concat(lines), { level: 1, chunkSize: 1 << 20 });
      return Buffer.concat([
        file.subarray(0, 8),
        chunk('IHDR', head),
        ...colors,
        chunk('IDAT', pixels),
        PNG_END,
      ]);
    };
    return { ...size, file: write };
  };

  const bandHeight = Math.min(side, Math.ceil(BAND_LENGTH / bytesOf(width)));
  let band: Buffer[] = [];
  let left = height;
  for await (const row of rowsOf(Buffer.concat(data), bytesOf(width), bytesOf(1))) {
    left--;
    if (band.push(row) < bandHeight && left > 0) continue;
    const rows = band;
    yield Array.from({ length: Math.ceil(width / side) }, (_, index) => partOf(rows, index * side));
    if (left === 0) return;
    band = [];
  }
  throw corrupt('its pixel data ends early.');
}
