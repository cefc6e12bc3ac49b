import { setImmediate } from 'node:timers/promises';
import sharp, { type Sharp } from 'sharp';
import type { Deadline } from '../failures.js';
import type { Size } from '../plan/size.js';

/** Decoded sRGB pixels. Frames are stacked from top to bottom, and the size is that of one. */
export interface Bitmap extends Size {
  data: Buffer;
  channels: 1 | 2 | 3 | 4;
  frames: number;
}

/** Pixels to recolour between two turns of the event loop. */
const SLICE = 500_000;

export function withinTime(image: Sharp, deadline: Deadline): Sharp {
  return image.timeout({ seconds: Math.min(3600, Math.ceil(deadline.left() / 1000)) });
}

export function open({ data, width, height, channels, frames }: Bitmap): Sharp {
  const raw = { width, height: height * frames, channels, ...(frames > 1 && { pageHeight: height }) };
  return sharp(data, { raw, animated: frames > 1, limitInputPixels: false });
}

export async function toBitmap(image: Sharp, deadline: Deadline, frames = 1): Promise<Bitmap> {
  const { data, info } = await withinTime(image, deadline).raw().toBuffer({ resolveWithObject: true });
  return { data, width: info.width, height: info.height / frames, channels: info.channels, frames };
}

/** For what sharp cannot do to a whole animation at once. */
export async function mapFrames(bitmap: Bitmap, change: (frame: Bitmap) => Promise<Bitmap>): Promise<Bitmap> {
  if (bitmap.frames === 1) return change(bitmap);
  const length = bitmap.data.length / bitmap.frames;
  const parts: Buffer[] = [];
  let last = bitmap;
  for (let at = 0; at < bitmap.data.length; at += length) {
    last = await change({ ...bitmap, data: bitmap.data.subarray(at, at + length), frames: 1 });
    parts.push(last.data);
  }
  return { ...last, data: Buffer.concat(parts), frames: bitmap.frames };
}

/** Passes every red, green and blue value through a curve, for which sharp has no operation. */
export async function mapValues(bitmap: Bitmap, curve: (value: number) => number): Promise<Bitmap> {
  const table = Uint8ClampedArray.from({ length: 256 }, (_, value) => curve(value));
  const { channels } = bitmap;
  const data = Buffer.from(bitmap.data);
  for (let start = 0; start < data.length; start += SLICE * channels) {
    const slice = data.subarray(start, start + SLICE * channels);
    for (let at = 0; at < slice.length; at++) {
      if (at % channels < 3) slice[at] = table[slice[at] ?? 0] ?? 0;
    }
    await setImmediate();
  }
  return { ...bitmap, data };
}
