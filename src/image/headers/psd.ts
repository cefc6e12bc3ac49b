import { corrupt } from '../failures.js';
import { type Header, still } from './header.js';
import { hasText, type Reader } from './reader.js';

/** By colour mode. */
const CHANNELS: Record<number, Header['channels']> = { 0: 'gray', 1: 'gray', 4: 'cmyk', 8: 'gray', 9: 'lab' };
const [MODE_AT, GRAY, INDEXED] = [24, 1, 2];
const ICC_RESOURCE = 1039;

const even = (length: number) => length + (length % 2);

/** A Photoshop file counts as the flattened picture that it stores beside its layers. */
export async function readPsd(reader: Reader): Promise<Header> {
  const start = await reader.bytes(0, 30);
  if (!hasText(start, '8BPS')) throw corrupt('it has no Photoshop signature.');
  const header = still(start.readUInt32BE(18), start.readUInt32BE(14), start.readUInt16BE(12) > 1);
  const mode = start.readUInt16BE(MODE_AT);
  header.channels = CHANNELS[mode];
  // Debian's ImageMagick 6 refuses indexed colour, but applies the palette of a file that says it is grey.
  if (mode === INDEXED) header.patches = [{ at: MODE_AT, bytes: Buffer.from([0, GRAY]) }];

  const lengthAt = async (at: number) => (await reader.bytes(at, 4)).readUInt32BE();
  const resources = 30 + start.readUInt32BE(26);
  const end = resources + 4 + (await lengthAt(resources));
  for (let at = resources + 4; at + 12 <= end && !header.icc; ) {
    const resource = await reader.bytes(at, 7);
    const body = at + 6 + even(1 + resource.readUInt8(6)) + 4;
    const length = await lengthAt(body - 4);
    if (resource.readUInt16BE(4) === ICC_RESOURCE) header.icc = await reader.bytes(body, length);
    at = body + even(length);
  }
  return header;
}
