import sharp, { type Sharp } from 'sharp';
import { isInRange } from '../../peers.js';
import { asTiff, type Bitmap } from '../convert/tiff.js';
import type { Deadline } from '../failures.js';

export const isSharpBefore = (version: string) =>
  isInRange(sharp.versions.sharp ?? version, `>=0 <${version}`);

export function withinTime(image: Sharp, deadline: Deadline): Sharp {
  return image.timeout({ seconds: Math.min(3600, Math.ceil(deadline.left() / 1000)) });
}

export function open(bitmap: Bitmap): Sharp {
  const { data, width, height, channels, frames } = bitmap;
  if (frames === 1) return sharp(data, { raw: { width, height, channels }, limitInputPixels: false });
  // Before 0.34.3, sharp takes raw frames for one tall image.
  return sharp(Buffer.concat(asTiff(bitmap)), { animated: true, limitInputPixels: false });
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
