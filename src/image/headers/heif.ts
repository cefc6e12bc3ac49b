import { corrupt } from '../failures.js';
import { type Box, bodyOf, findMeta } from './boxes.js';
import { type Header, still } from './header.js';
import { Items } from './heif-items.js';
import { hasText, type Reader } from './reader.js';

const P3_PRIMARIES = 12;

/** Decoders apply the container's crop and rotation themselves, so no orientation is left over. */
function shapeOf(properties: readonly Box[], alpha: boolean): Header {
  const ispe = bodyOf(properties, 'ispe');
  if (!ispe) throw corrupt('it does not give its size.');
  const header = still(ispe.readUInt32BE(4), ispe.readUInt32BE(8), alpha);
  for (const { name, body } of properties) {
    if (name === 'clap') {
      header.width = Math.min(header.width, Math.round(body.readUInt32BE(0) / body.readUInt32BE(4)));
      header.height = Math.min(header.height, Math.round(body.readUInt32BE(8) / body.readUInt32BE(12)));
    }
    if (name === 'irot' && body.readUInt8() & 1)
      [header.width, header.height] = [header.height, header.width];
  }
  return header;
}

async function exifOf(items: Items, reader: Reader): Promise<Buffer | undefined> {
  const id = items.firstOfType('Exif');
  const place = id === undefined ? undefined : items.location(id);
  if (!place) return undefined;
  const block = await reader.bytes(place.at, place.length);
  return block.subarray(4 + block.readUInt32BE());
}

export async function readHeif(reader: Reader): Promise<Header> {
  const items = new Items(await findMeta(reader));
  const { primary } = items;
  const properties = items.properties(primary);
  const header = shapeOf(properties, items.alpha !== undefined);

  // An image made of tiles may leave its colour information to them.
  const tile = items.references('dimg').find(({ from }) => from === primary);
  for (const { name, body } of [...properties, ...(tile ? items.properties(tile.to) : [])]) {
    if (name !== 'colr') continue;
    if (hasText(body, 'prof') || hasText(body, 'rICC')) header.icc ??= body.subarray(4);
    if (hasText(body, 'nclx')) header.isP3 ??= body.readUInt16BE(4) === P3_PRIMARIES;
  }
  const brand = await reader.bytes(8, 4);
  header.moves = hasText(brand, 'avis') || hasText(brand, 'msf1');
  return { ...header, exif: await exifOf(items, reader).catch(() => undefined) };
}
