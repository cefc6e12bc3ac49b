// An animation that is too large for ImageMagick to hold is written a few frames at a time, and joined here.
import { readFile, writeFile } from 'node:fs/promises';
import { FRAME, FRAME_CONTROL, paletteLength, skipData, TRAILER } from '../headers/gif.js';
import { Reader } from '../headers/reader.js';
import { webpChunks } from '../headers/webp.js';
import type { Target } from '../plan/plan.js';

/** A GIF's frames, each with a palette of its own. */
async function gifFrames(file: Buffer): Promise<Buffer[]> {
  const reader = Reader.ofBytes(file);
  const screenFlags = file.readUInt8(10);
  const palette = file.subarray(13, 13 + paletteLength(screenFlags));
  const parts: Buffer[] = [];
  for (let at = 13 + palette.length, end = at; file[at] !== TRAILER; at = end) {
    const ownPalette = file[at] === FRAME ? paletteLength(file.readUInt8(at + 9)) : undefined;
    end = await skipData(reader, ownPalette === undefined ? at + 2 : at + 11 + ownPalette);
    if (ownPalette === 0) {
      file.writeUInt8((file.readUInt8(at + 9) & 0x40) | (screenFlags & 0x87), at + 9);
      parts.push(file.subarray(at, at + 10), palette, file.subarray(at + 10, end));
    } else if (ownPalette || file[at + 1] === FRAME_CONTROL) parts.push(file.subarray(at, end));
  }
  return parts;
}

async function joinGif([first = Buffer.alloc(0), ...rest]: Buffer[]): Promise<Buffer> {
  const frames = await Promise.all(rest.map(gifFrames));
  return Buffer.concat([first.subarray(0, -1), ...frames.flat(), Buffer.from([TRAILER])]);
}

/** Each slice ends in a frame that is not part of the animation. */
async function joinWebp(files: Buffer[]): Promise<Buffer> {
  const parts: Buffer[] = [];
  for (const file of files) {
    const starts: number[] = [];
    for await (const { name, at } of webpChunks(Reader.ofBytes(file)))
      if (name === 'ANMF') starts.push(at - 8);
    parts.push(file.subarray(parts.length ? starts[0] : 0, starts.at(-1)));
  }
  const joined = Buffer.concat(parts);
  joined.writeUInt32LE(joined.length - 8, 4);
  // The flag for transparency, which any slice may have.
  for (const file of files) joined.writeUInt8(joined.readUInt8(20) | file.readUInt8(20), 20);
  return joined;
}

export async function joinSlices({ format, path }: Target, slices: readonly string[]): Promise<void> {
  const files: Buffer[] = [];
  for (const slice of slices) files.push(await readFile(slice));
  await writeFile(path, await (format === 'gif' ? joinGif(files) : joinWebp(files)));
}
