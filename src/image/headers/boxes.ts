import { corrupt } from '../failures.js';
import type { Reader } from './reader.js';

/** A box of an ISO media file, the container of HEIC and AVIF. Its buffers are views, not copies. */
export interface Box {
  name: string;
  whole: Buffer;
  body: Buffer;
}

/** The body of the `meta` box, once the image data is known to be whole. */
export async function findMeta(reader: Reader): Promise<Buffer> {
  let meta: Buffer | undefined;
  for (let at = 0; at + 8 <= reader.size; ) {
    const start = await reader.bytes(at, 8);
    const name = start.toString('latin1', 4);
    const declared = start.readUInt32BE() || reader.size - at;
    const length = declared === 1 ? Number((await reader.bytes(at + 8, 8)).readBigUInt64BE()) : declared;
    if (length < 8) break;
    // Phones append data of their own, which need not be boxes.
    if (name === 'mdat') reader.require(at + length);
    if (name === 'meta') meta ??= await reader.bytes(at + 8, length - 8);
    at += length;
  }
  if (!meta) throw corrupt('it has no still image.');
  return meta;
}

export function boxesIn(bytes: Buffer | undefined, start = 0): Box[] {
  const boxes: Box[] = [];
  for (let at = start; bytes && at + 8 <= bytes.length; ) {
    const length = bytes.readUInt32BE(at);
    if (length < 8 || at + length > bytes.length) throw corrupt('a header has an impossible length.');
    const whole = bytes.subarray(at, at + length);
    boxes.push({ name: whole.toString('latin1', 4, 8), whole, body: whole.subarray(8) });
    at += length;
  }
  return boxes;
}

export function bodyOf(boxes: readonly Box[], name: string): Buffer | undefined {
  return boxes.find((box) => box.name === name)?.body;
}

/** Reads big-endian numbers one after another. */
export function cursor(bytes: Buffer, start: number): (length: number) => number {
  let at = start;
  return (length) => {
    at += length;
    if (length === 8) return Number(bytes.readBigUInt64BE(at - 8));
    return length === 0 ? 0 : bytes.readUIntBE(at - length, length);
  };
}
