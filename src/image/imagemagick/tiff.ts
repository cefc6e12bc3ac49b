import { deflateSync } from 'node:zlib';
import { cannotDraw } from '../convert/converter.js';
import { corrupt } from '../failures.js';
import { hasText, MAX_BLOCK, Reader } from '../headers/reader.js';
import { directories, TAG } from '../headers/tiff.js';

const [UNCOMPRESSED, DEFLATE] = [1, 8];
const LONG = 4;
const ENTRY_LENGTH = 12;
const DROPPED = [TAG.rowsPerStrip, TAG.orientation, TAG.icc];

/**
 * ImageMagick lets libtiff undo the subsampling of YCbCr only for a compressed page that has no strips.
 * This copy of the file has such a page for each strip of the first page.
 */
export async function stripsAsPages(file: Buffer): Promise<Buffer> {
  const { value: page } = await directories(Reader.ofBytes(file)).next();
  const [offsets, lengths] = [page?.get(TAG.stripOffsets), page?.get(TAG.stripLengths)];
  const isLittle = hasText(file, 'II');
  const read = (at: number, size: number) =>
    isLittle ? file.readUIntLE(at, size) : file.readUIntBE(at, size);
  if (!page || !offsets || !lengths || read(2, 2) !== 42)
    throw cannotDraw('ImageMagick cannot read subsampled YCbCr in tiles, or in a BigTIFF.');
  const bytes = (value: number, size: number) => {
    const result = Buffer.alloc(size);
    result.writeUIntBE(value, 0, size);
    return isLittle ? result.reverse() : result;
  };
  const first = read(4, 4);
  const entries = Array.from({ length: read(first, 2) }, (_, index) => first + 2 + ENTRY_LENGTH * index);
  const kept = entries.filter((at) => !DROPPED.includes(read(at, 2)));
  const height = page.get(TAG.height)?.value ?? 0;
  const rows = page.get(TAG.rowsPerStrip)?.value || height;
  const compression = page.get(TAG.compression)?.value ?? UNCOMPRESSED;

  const parts = [file];
  let end = file.length;
  for (let index = 0; index * rows < height; index++) {
    // Strips that overlap could make a small file fill the memory.
    if (index >= offsets.count || end > 2 * file.length + MAX_BLOCK)
      throw corrupt('its strips are not as it says.');
    const at = await offsets.valueAt(index);
    const stored = file.subarray(at, at + (await lengths.valueAt(index)));
    const strip = compression === UNCOMPRESSED ? deflateSync(stored, { level: 0 }) : stored;
    const values = {
      [TAG.height]: Math.min(rows, height - index * rows),
      [TAG.compression]: compression === UNCOMPRESSED ? DEFLATE : compression,
      [TAG.stripOffsets]: end + 6 + ENTRY_LENGTH * kept.length,
      [TAG.stripLengths]: strip.length,
    };
    const fields = kept.flatMap((entry) => {
      const value = values[read(entry, 2)];
      if (value === undefined) return file.subarray(entry, entry + ENTRY_LENGTH);
      return [file.subarray(entry, entry + 2), bytes(LONG, 2), bytes(1, 4), bytes(value, 4)];
    });
    end += 6 + ENTRY_LENGTH * kept.length + strip.length;
    const next = (index + 1) * rows < height ? end : 0;
    parts.push(Buffer.concat([bytes(kept.length, 2), ...fields, bytes(next, 4), strip]));
  }
  bytes(file.length, 4).copy(file, 4);
  return Buffer.concat(parts);
}
