import { corrupt } from '../failures.js';
import { Reader } from '../headers/reader.js';
import type { Size } from '../plan/size.js';
import { bodyOf, cursor } from './boxes.js';
import { Items } from './items.js';
import { gridData, type Item, sizeProperty, writeHeif } from './write.js';

/** A rectangle of the upright image, as a file of its own. */
export interface Part extends Size {
  file(): Promise<Buffer>;
}

/** Small tiles would make a part's headers longer than decoders allow. */
const MAX_TILES_ACROSS = 8;

const range = (from: number, to: number, step = 1) =>
  Array.from({ length: Math.ceil((to - from) / step) }, (_, index) => from + index * step);

function turnedLeft(rows: Part[][]): Part[][] {
  const turn = (part: Part) => ({ ...part, width: part.height, height: part.width });
  return (rows[0] ?? []).map((_, x) => rows.flatMap((row) => row.slice(x, x + 1)).map(turn)).reverse();
}

/** Phones store a photo as a grid of tiles. Its size is the one before any turn. */
export interface Grid extends Size {
  items: Items;
  rows: number;
  columns: number;
  tile: Size;
}

/** Undefined for an image that is no grid, or that is cropped or transparent. */
export async function readGrid(file: Buffer): Promise<Grid | undefined> {
  const items = await Items.read(Reader.ofBytes(file));
  const { primary, tiles } = items;
  const isGrid = items.entries.some(({ id, type }) => id === primary && type === 'grid');
  if (!isGrid || items.alpha !== undefined || bodyOf(items.properties(primary), 'clap')) return undefined;

  const data = await items.data(primary);
  const fieldLength = (data[1] ?? 0) & 1 ? 4 : 2;
  const ispe = bodyOf(items.properties(tiles[0] ?? 0), 'ispe');
  if (data.length < 4 + 2 * fieldLength || !ispe || ispe.length < 12) throw corrupt('a header is too short.');
  const next = cursor(data, 2);
  const [rows, columns, width, height] = [next(1) + 1, next(1) + 1, next(fieldLength), next(fieldLength)];
  const tile = { width: ispe.readUInt32BE(4), height: ispe.readUInt32BE(8) };
  const stated = bodyOf(items.properties(primary), 'ispe');
  // The limits on an upload were checked against the stated size.
  if (stated?.readUInt32BE(4) !== width || stated.readUInt32BE(8) !== height) return undefined;
  if (tiles.length !== rows * columns || tile.width * columns < width || tile.height * rows < height)
    throw corrupt('its tiles do not cover it.');
  return { items, rows, columns, width, height, tile };
}

/** Regroups a grid's tiles, without decoding them, into rows of parts of about `side` pixels a side. */
export async function splitGrid(file: Buffer, side: number): Promise<Part[][] | undefined> {
  const found = await readGrid(file);
  if (!found) return undefined;
  const { items, columns, width, height, tile } = found;
  const { primary, tiles } = items;
  const types = new Map(items.entries.map(({ id, type }) => [id, type]));
  const properties = items.properties(primary);

  /** Along one axis: the tiles of each part, and its length in pixels. */
  const spans = (length: number, tileLength: number) => {
    const count = Math.ceil(length / tileLength);
    const step = Math.min(Math.ceil(side / tileLength), MAX_TILES_ACROSS);
    return range(0, count, step).map((first) => ({
      indexes: range(first, Math.min(first + step, count)),
      length: Math.min(step * tileLength, length - first * tileLength),
    }));
  };
  const write = async (ys: number[], xs: number[], size: Size) => {
    const ids = ys.flatMap((y) => xs.map((x) => tiles[y * columns + x] ?? 0));
    const grid: Item = {
      type: 'grid',
      data: gridData(ys.length, xs.length, size),
      properties: properties.map((property) => (property.name === 'ispe' ? sizeProperty(size) : property)),
      reference: { name: 'dimg', to: range(2, 2 + ids.length) },
    };
    const tileItem = async (id: number) => ({
      type: types.get(id) ?? '',
      data: await items.data(id),
      properties: items.properties(id),
    });
    return writeHeif([grid, ...(await Promise.all(ids.map(tileItem)))]);
  };
  let parts: Part[][] = spans(height, tile.height).map((down) =>
    spans(width, tile.width).map((across) => {
      const size = { width: across.length, height: down.length };
      return { ...size, file: () => write(down.indexes, across.indexes, size) };
    }),
  );
  // The decoder turns and mirrors each part, so only their order is left to change.
  for (const { name, body } of properties) {
    if (name === 'irot') for (let turns = body.readUInt8() & 3; turns > 0; turns--) parts = turnedLeft(parts);
    if (name === 'imir')
      parts = body.readUInt8() & 1 ? parts.map((row) => row.toReversed()) : parts.toReversed();
  }
  return parts;
}
