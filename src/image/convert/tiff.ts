import type { Size } from '../plan/size.js';

/** Decoded pixels. Frames are stacked from top to bottom, and the size is that of one. */
export interface Bitmap extends Size {
  data: Buffer;
  channels: 1 | 2 | 3 | 4;
  frames: number;
}

const [SHORT, LONG, BYTES] = [3, 4, 7];
const HEADER_LENGTH = 8;

/** The pixels as an uncompressed TIFF, in parts. Unlike raw pixels, it can give sharp frames and a profile. */
export function asTiff({ data, width, height, channels, frames }: Bitmap, icc?: Buffer): Buffer[] {
  const frameLength = data.length / frames;
  const iccAt = HEADER_LENGTH + data.length;
  const directoriesAt = iccAt + (icc?.length ?? 0);
  const directories = Array.from({ length: frames }, (_, frame) => {
    const fields: [tag: number, type: number, value: number, count?: number][] = [
      [256, LONG, width],
      [257, LONG, height],
      [258, SHORT, 8], // Bits a sample
      [262, SHORT, channels < 3 ? 1 : 2], // Grey or RGB
      [273, LONG, HEADER_LENGTH + frame * frameLength],
      [277, SHORT, channels],
      [279, LONG, frameLength],
    ];
    if (channels % 2 === 0) fields.push([338, SHORT, 2]); // Alpha, not premultiplied
    if (icc) fields.push([34675, BYTES, iccAt, icc.length]);
    const directory = Buffer.alloc(2 + 12 * fields.length + 4);
    directory.writeUInt16LE(fields.length);
    for (const [index, [tag, type, value, count = 1]] of fields.entries()) {
      const at = 2 + 12 * index;
      directory.writeUInt16LE(tag, at);
      directory.writeUInt16LE(type, at + 2);
      directory.writeUInt32LE(count, at + 4);
      directory.writeUInt32LE(value, at + 8);
    }
    if (frame + 1 < frames)
      directory.writeUInt32LE(directoriesAt + (frame + 1) * directory.length, directory.length - 4);
    return directory;
  });
  const header = Buffer.from('II*\0\0\0\0\0');
  header.writeUInt32LE(directoriesAt, 4);
  return [header, data, ...(icc ? [icc] : []), ...directories];
}
