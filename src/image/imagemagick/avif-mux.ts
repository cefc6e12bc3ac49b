import { findMeta } from '../headers/boxes.js';
import { Items, type Property } from '../headers/heif-items.js';
import { Reader } from '../headers/reader.js';

interface Picture {
  data: Buffer;
  properties: Pick<Property, 'name' | 'whole' | 'essential'>[];
}

const COLOR = 1;
const ALPHA = 2;
const ALPHA_URN = 'urn:mpeg:mpegB:cicp:systems:auxiliary:alpha\0';

function uint(length: number, value: number): Buffer {
  const bytes = Buffer.alloc(length);
  bytes.writeUIntBE(value, 0, length);
  return bytes;
}

const u16 = (value: number) => uint(2, value);
const u32 = (value: number) => uint(4, value);
const version = (number: number) => u32(number << 24);

function box(name: string, ...parts: (Buffer | string)[]): Buffer {
  const body = Buffer.concat([name, ...parts].map((part) => Buffer.from(part)));
  return Buffer.concat([u32(4 + body.length), body]);
}

async function pictureIn(file: Buffer): Promise<Picture | undefined> {
  const items = new Items(await findMeta(Reader.ofBytes(file)));
  const place = items.location(items.primary);
  if (!place || items.firstOfType('av01') !== items.primary) return undefined;
  return {
    data: file.subarray(place.at, place.at + place.length),
    properties: items.properties(items.primary),
  };
}

function propertiesBox(pictures: readonly Picture[]): Buffer {
  let index = 0;
  const links = pictures.flatMap(({ properties }, position) => [
    u16(COLOR + position),
    Buffer.from([properties.length, ...properties.map(({ essential }) => ++index + (essential ? 0x80 : 0))]),
  ]);
  const all = pictures.flatMap(({ properties }) => properties.map(({ whole }) => whole));
  return box('iprp', box('ipco', ...all), box('ipma', version(0), u32(pictures.length), ...links));
}

function headerOf(color: Picture, alpha: Picture, dataAt: number): Buffer {
  const place = (id: number, at: number, { data }: Picture) => [
    u16(id),
    u16(0),
    u16(1),
    u32(at),
    u32(data.length),
  ];
  const places = [...place(COLOR, dataAt, color), ...place(ALPHA, dataAt + color.data.length, alpha)];
  const entries = [COLOR, ALPHA].map((id) => box('infe', version(2), u16(id), u16(0), 'av01\0'));
  const meta = box(
    'meta',
    version(0),
    box('hdlr', version(0), u32(0), 'pict', Buffer.alloc(13)),
    box('pitm', version(0), u16(COLOR)),
    // Offsets and lengths take four bytes each.
    box('iloc', version(0), u16(0x4400), u16(2), ...places),
    box('iinf', version(0), u16(2), ...entries),
    box('iref', version(0), box('auxl', u16(ALPHA), u16(1), u16(COLOR))),
    propertiesBox([color, alpha]),
  );
  return Buffer.concat([box('ftyp', 'avif', u32(0), 'avifmif1miaf'), meta]);
}

/** Joins two opaque AVIF files into one whose transparency is the second's brightness. */
export async function joinAlpha(colorFile: Buffer, maskFile: Buffer): Promise<Buffer> {
  const color = await pictureIn(colorFile);
  const mask = await pictureIn(maskFile);
  if (!color || !mask) return colorFile;
  const role = { name: 'auxC', whole: box('auxC', version(0), ALPHA_URN), essential: false };
  const alpha = { ...mask, properties: [role, ...mask.properties.filter(({ name }) => name !== 'colr')] };
  const dataAt = headerOf(color, alpha, 0).length + 8;
  return Buffer.concat([headerOf(color, alpha, dataAt), box('mdat', color.data, alpha.data)]);
}
