import { corrupt } from '../failures.js';
import type { Reader } from '../headers/reader.js';

/** A box of an ISO media file, the container of HEIC and AVIF. Its buffers are views, not copies. */
export interface Box {
  name: string;
  whole: Buffer;
  body: Buffer;
}

/** The boxes that a file consists of. `at` and `length` are those of the body. */
export async function* topBoxes(
  reader: Reader,
): AsyncGenerator<{ name: string; at: number; length: number }> {
  for (let at = 0; at + 8 <= reader.size; ) {
    const start = await reader.bytes(at, 8);
    const declared = start.readUInt32BE() || reader.size - at;
    const length = declared === 1 ? Number((await reader.bytes(at + 8, 8)).readBigUInt64BE()) : declared;
    const headLength = declared === 1 ? 16 : 8;
    if (length < headLength) return;
    yield { name: start.toString('latin1', 4), at: at + headLength, length: length - headLength };
    at += length;
  }
}

/** The first box of each name, once the image data is known to be whole. */
export async function findBoxes(reader: Reader): Promise<Map<string, { at: number; length: number }>> {
  const found = new Map<string, { at: number; length: number }>();
  for await (const box of topBoxes(reader)) {
    // Only this box is checked: phones append data of their own, which need not be boxes.
    if (box.name === 'mdat') reader.require(box.at + box.length);
    if (!found.has(box.name)) found.set(box.name, box);
  }
  return found;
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
