import { corrupt } from '../failures.js';
import { hasText, type Reader } from '../headers/reader.js';
import { bodyOf, boxesIn, cursor } from './boxes.js';
import { asAlpha, type Item, sizeProperty, writeHeif } from './write.js';

/** What a track says of its frames that a still image says too. */
const PROPERTIES = ['av1C', 'hvcC', 'colr', 'pixi', 'clap', 'irot', 'imir'];
const SAMPLE_ENTRY_LENGTH = 78;

function bodyAt(parent: Buffer, ...path: string[]): Buffer {
  const body = path.reduce<Buffer | undefined>((bytes, name) => bodyOf(boxesIn(bytes), name), parent);
  if (!body) throw corrupt(`its animation has no ${path.at(-1)} box.`);
  return body;
}

async function firstSample(track: Buffer, reader: Reader): Promise<Item> {
  const table = bodyAt(track, 'mdia', 'minf', 'stbl');
  const [format] = boxesIn(bodyAt(table, 'stsd'), 8);
  if (!format) throw corrupt('its animation names no codec.');
  const longOffsets = bodyOf(boxesIn(table), 'co64');
  const at = longOffsets ? cursor(longOffsets, 8)(8) : bodyAt(table, 'stco').readUInt32BE(8);
  const sizes = bodyAt(table, 'stsz');
  const size = { width: format.body.readUInt16BE(24), height: format.body.readUInt16BE(26) };
  const properties = boxesIn(format.body, SAMPLE_ENTRY_LENGTH)
    .filter(({ name }) => PROPERTIES.includes(name))
    .slice(0, 16)
    .map((box) => ({ ...box, essential: box.name !== 'colr' && box.name !== 'pixi' }));
  return {
    type: format.name,
    data: await reader.bytes(at, sizes.readUInt32BE(4) || sizes.readUInt32BE(12)),
    properties: [sizeProperty(size), ...properties],
  };
}

/** The first frame of an animation, with its transparency, as a still image file. */
export async function firstFrame(moov: Buffer, reader: Reader): Promise<Buffer> {
  const tracks = boxesIn(moov).flatMap(({ name, body }) => (name === 'trak' ? [body] : []));
  const ofKind = (kind: string) => tracks.find((track) => hasText(bodyAt(track, 'mdia', 'hdlr'), kind, 8));
  const [color, alpha] = [ofKind('pict') ?? ofKind('vide'), ofKind('auxv')];
  if (!color) throw corrupt('it has no image.');
  const picture = await firstSample(color, reader);
  return writeHeif(alpha ? [picture, asAlpha(await firstSample(alpha, reader))] : [picture]);
}
