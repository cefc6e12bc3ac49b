import { corrupt } from '../failures.js';
import { type Header, still } from './header.js';
import { hasText, type Reader } from './reader.js';

const EXTENSION = 0x21;
export const FRAME = 0x2c;
export const TRAILER = 0x3b;
export const FRAME_CONTROL = 0xf9;
const KEEP_FRAME = 1;

/** One transparent pixel as a GIF's last frame, and the trailer. */
export const CLEAR_FRAME = Buffer.from('21f90401000000002c00000000010001008000000000000002024401003b', 'hex');

export const paletteLength = (flags: number) => (flags & 0x80 ? 6 << (flags & 7) : 0);

export async function skipData(reader: Reader, start: number): Promise<number> {
  let at = start;
  for (let length = await reader.byte(at); length > 0; length = await reader.byte(at)) at += length + 1;
  return at + 1;
}

/** The file counts the repeats that follow the first showing. */
async function loopIn(reader: Reader, extensionAt: number, end: number): Promise<number | undefined> {
  if (end - extensionAt < 19) return undefined;
  const extension = await reader.bytes(extensionAt, 19);
  if (!hasText(extension, '\xff\x0bNETSCAPE2.0\x03\x01', 1)) return undefined;
  const repeats = extension.readUInt16LE(16);
  return repeats && repeats + 1;
}

export async function readGif(reader: Reader): Promise<Header> {
  const screen = await reader.bytes(0, 13);
  if (!hasText(screen, 'GIF8')) throw corrupt('it has no GIF signature.');
  const header = { ...still(screen.readUInt16LE(6), screen.readUInt16LE(8), true), frames: 0, pixels: 0 };
  let loop: number | undefined;
  let startsPartial = false;
  let alpha = false;
  const start = 13 + paletteLength(screen.readUInt8(10));
  const gifOffsets = [start];

  // Some programs leave out the trailer, so the file may end after any whole block.
  for (let at = start; at < reader.size; ) {
    const kind = await reader.byte(at);
    if (kind === TRAILER) break;
    if (kind !== FRAME) {
      const end = kind === EXTENSION ? await skipData(reader, at + 2) : at + 1;
      if (kind === EXTENSION && (await reader.byte(at + 1)) === FRAME_CONTROL) {
        // A later frame's transparent colour only shows the frames under it.
        const flags = await reader.byte(at + 3);
        alpha ||= ((flags >> 2) & 7) > KEEP_FRAME || (header.frames === 0 && (flags & 1) === 1);
      }
      loop ??= await loopIn(reader, at, end);
      at = end;
      continue;
    }
    const frame = await reader.bytes(at + 1, 9);
    const width = Math.max(header.width, frame.readUInt16LE(0) + frame.readUInt16LE(4));
    const height = Math.max(header.height, frame.readUInt16LE(2) + frame.readUInt16LE(6));
    // As in browsers, the first frame may widen a screen that is too small for it.
    if (header.frames === 0) {
      Object.assign(header, { width, height });
      startsPartial = frame.readUInt16LE(4) < width || frame.readUInt16LE(6) < height;
    }
    header.frames++;
    header.pixels += width * height;
    at = await skipData(reader, at + 11 + paletteLength(frame.readUInt8(8)));
    gifOffsets.push(at);
  }
  if (header.frames === 0) throw corrupt('it has no frames.');
  return {
    ...header,
    alpha: alpha || startsPartial,
    animation: { loop: loop ?? 1, frames: [] },
    gifOffsets,
    startsPartial,
  };
}
