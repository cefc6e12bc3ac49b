import { randomBytes } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import sharp from 'sharp';
import { isHeic } from './job.js';

/** The photos of the performance page, within STASH_CORPUS. */
export const CORPUS_PHOTOS = [
  'camera/IMG_20180725_163423.jpg',
  'camera/iphone_hdr_NO.jpg',
  'camera/canon-dslr.jpg',
  'heic/iphone_13_pro_max.HEIC',
];

/** Blurred noise under grain: about as hard to decode as a camera's 12 MP. */
export async function drawPhoto(path: string): Promise<string> {
  const noise = (width: number, height: number, sigma: number) =>
    sharp({
      create: {
        width,
        height,
        channels: 3,
        background: 'gray',
        noise: { type: 'gaussian', mean: 128, sigma },
      },
    });
  const shapes = await noise(160, 120, 60).png().toBuffer();
  const grain = await noise(4000, 3000, 4).png({ compressionLevel: 0 }).toBuffer();
  await sharp(shapes)
    .resize(4000, 3000)
    .composite([{ input: grain, blend: 'overlay' }])
    .jpeg({ quality: 92 })
    .toFile(path);
  return path;
}

/** The last photo that sharp can read, in the other forms that people upload. */
export async function otherForms(photos: string[], folder: string): Promise<string[]> {
  const photo = photos.findLast((path) => !isHeic(path));
  if (!photo) return [];
  const forms = [
    ['2880x1800.png', 2880, 1800],
    ['2000-wide.webp', 2000, undefined],
    ['640x480.jpg', 640, 480],
  ] as const;
  for (const [name, width, height] of forms)
    await sharp(photo).autoOrient().resize(width, height).toFile(join(folder, name));
  return forms.map(([name]) => join(folder, name));
}

export async function largeFile(folder: string): Promise<string> {
  const path = join(folder, '90-MB.bin');
  // The first bytes are fixed, so that the rest is never taken for some format by chance.
  await writeFile(path, randomBytes(90_000_000).fill(7, 0, 4096));
  return path;
}
