import type { Size } from '../plan/size.js';
import type { Property } from './items.js';

/** An image to write. Its id is its position in the list, counted from 1. */
export interface Item {
  type: string;
  data: Buffer;
  properties: Pick<Property, 'name' | 'whole' | 'essential'>[];
  reference?: { name: string; to: number[] };
}

const ALPHA_URN = 'urn:mpeg:mpegB:cicp:systems:auxiliary:alpha\0';
const HIDDEN = 1;

function uint(length: number, value: number): Buffer {
  const bytes = Buffer.alloc(length);
  bytes.writeUIntBE(value, 0, length);
  return bytes;
}

const u16 = (value: number) => uint(2, value);
const u32 = (value: number) => uint(4, value);
const version = (number: number, flags = 0) => u32((number << 24) | flags);

function box(name: string, ...parts: (Buffer | string)[]): Buffer {
  const body = Buffer.concat(
    [name, ...parts].map((part) => (typeof part === 'string' ? Buffer.from(part) : part)),
  );
  return Buffer.concat([u32(4 + body.length), body]);
}

export function sizeProperty({ width, height }: Size): Item['properties'][number] {
  return { name: 'ispe', whole: box('ispe', version(0), u32(width), u32(height)), essential: false };
}

/** Makes an image the transparency of the first in the list. */
export function asAlpha(mask: Item): Item {
  const role = { name: 'auxC', whole: box('auxC', version(0), ALPHA_URN), essential: false };
  const properties = [role, ...mask.properties.filter(({ name }) => name !== 'colr')];
  return { ...mask, properties, reference: { name: 'auxl', to: [1] } };
}

/** The data of an image that is made of tiles. */
export function gridData(rows: number, columns: number, { width, height }: Size): Buffer {
  return Buffer.concat([Buffer.from([0, 0, rows - 1, columns - 1]), u16(width), u16(height)]);
}

function propertiesBox(items: readonly Item[]): Buffer {
  const all = [...new Set(items.flatMap(({ properties }) => properties.map(({ whole }) => whole)))];
  const links = items.flatMap(({ properties }, index) => [
    u16(index + 1),
    uint(1, properties.length),
    ...properties.map(({ whole, essential }) => u16(all.indexOf(whole) + 1 + (essential ? 0x8000 : 0))),
  ]);
  // The flag says that each link takes two bytes.
  return box('iprp', box('ipco', ...all), box('ipma', version(0, 1), u32(items.length), ...links));
}

function headerOf(items: readonly Item[], dataAt: number): Buffer {
  let end = dataAt;
  const locations = items.flatMap(({ data }, index) => {
    end += data.length;
    return [u16(index + 1), u16(0), u16(1), u32(end - data.length), u32(data.length)];
  });
  const types = items.map(({ type }, index) =>
    box('infe', version(2, index ? HIDDEN : 0), u16(index + 1), u16(0), `${type}\0`),
  );
  const references = items.flatMap(({ reference }, index) =>
    reference
      ? [box(reference.name, u16(index + 1), u16(reference.to.length), ...reference.to.map(u16))]
      : [],
  );
  const meta = box(
    'meta',
    version(0),
    box('hdlr', version(0), u32(0), 'pict', Buffer.alloc(13)),
    box('pitm', version(0), u16(1)),
    // Offsets and lengths take four bytes each.
    box('iloc', version(0), u16(0x4400), u16(items.length), ...locations),
    box('iinf', version(0), u16(items.length), ...types),
    ...(references.length ? [box('iref', version(0), ...references)] : []),
    propertiesBox(items),
  );
  const brand = items.some(({ type }) => type === 'av01') ? 'avif' : 'heic';
  return Buffer.concat([box('ftyp', brand, u32(0), brand, 'mif1miaf'), meta]);
}

/** A HEIC or AVIF file of images that are already encoded. The first is the main one. */
export function writeHeif(items: readonly Item[]): Buffer {
  const dataAt = headerOf(items, 0).length + 8;
  return Buffer.concat([headerOf(items, dataAt), box('mdat', ...items.map(({ data }) => data))]);
}
