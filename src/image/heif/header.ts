import { corrupt } from '../failures.js';
import { type Header, still } from '../headers/header.js';
import { hasText, Reader } from '../headers/reader.js';
import { type Box, bodyOf, findBoxes } from './boxes.js';
import { Items } from './items.js';
import { firstFrame } from './track.js';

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

async function exifOf(items: Items): Promise<Buffer | undefined> {
  const id = items.firstOfType('Exif');
  const block = id === undefined ? undefined : await items.data(id);
  return block?.subarray(4 + block.readUInt32BE());
}

async function stillIn(items: Items): Promise<Header> {
  const properties = items.properties(items.primary);
  const header = shapeOf(properties, items.alpha !== undefined);
  // An image made of tiles may leave its colour information to them.
  const [tile] = items.tiles;
  for (const { name, body } of [...properties, ...(tile === undefined ? [] : items.properties(tile))]) {
    if (name !== 'colr') continue;
    if (hasText(body, 'prof') || hasText(body, 'rICC')) header.icc ??= body.subarray(4);
    if (hasText(body, 'nclx'))
      header.cicp ??= { primaries: body.readUInt16BE(4), transfer: body.readUInt16BE(6) };
  }
  return { ...header, exif: await exifOf(items).catch(() => undefined) };
}

/** Of an animation, the decoders are shown only a still: the one that it has, or else its first frame. */
export async function readHeif(reader: Reader): Promise<Header> {
  const items = await Items.read(reader);
  const boxes = await findBoxes(reader);
  const [ftyp, moov] = [boxes.get('ftyp'), boxes.get('moov')];
  if (!items.hasPrimary) {
    if (!moov) throw corrupt('it has no image.');
    const bytes = await firstFrame(await reader.bytes(moov.at, moov.length), reader);
    const header = await stillIn(await Items.read(Reader.ofBytes(bytes)));
    return { ...header, isSequence: true, patches: [{ at: 0, bytes, isEnd: true }] };
  }
  const header = await stillIn(items);
  if (!ftyp) return header;
  const brands = (await reader.bytes(ftyp.at, ftyp.length)).toString('latin1');
  if (!/avis|msf1/.test(brands)) return header;
  // Some decoders refuse an animation's brands, and others then insist on its track.
  const stillBrands = brands.replaceAll('avis', 'avif').replaceAll('msf1', 'mif1').replaceAll('hevc', 'heic');
  const patches = [{ at: ftyp.at, bytes: Buffer.from(stillBrands, 'latin1') }];
  if (moov) patches.push({ at: moov.at - 4, bytes: Buffer.from('free') });
  return { ...header, isSequence: true, patches };
}
