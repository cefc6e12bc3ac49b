import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import sharp from 'sharp';
import * as assert from 'uvu/assert';
import { asTiff } from '../../src/image/convert/tiff.js';

// Specs read a path again after its file was replaced.
sharp.cache(false);

export const RED = [255, 0, 0];
export const GREEN = [0, 255, 0];
export const BLUE = [0, 0, 255];
export const YELLOW = [255, 255, 0];
export const WHITE = [255, 255, 255];
export const BLACK = [0, 0, 0];
export const CLEAR = [0, 0, 0, 0];

let folder = '';
let count = 0;

/** A fresh path that ends in `name`, in a folder that goes when the process does. */
export function imagePath(name) {
  if (!folder) {
    folder = mkdtempSync(join(tmpdir(), 'stash-images-'));
    process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  }
  return join(folder, `${count++}-${name}`);
}

export function saveImage(bytes, name) {
  const path = imagePath(name);
  writeFileSync(path, bytes);
  return path;
}

/** A sharp image whose pixels come from `colorAt(x, y)`, as `[r, g, b]` or `[r, g, b, a]`. */
export function paint(width, height, colorAt) {
  const data = Buffer.alloc(width * height * 4, 255);
  let isOpaque = true;
  for (let index = 0; index < width * height; index++) {
    data.set(colorAt(index % width, Math.floor(index / width)), index * 4);
    isOpaque &&= data[index * 4 + 3] === 255;
  }
  const image = sharp(data, { raw: { width, height, channels: 4 } });
  return isOpaque ? image.removeAlpha() : image;
}

/**
 * The bytes of an image in one `color`, or else in quarters: red and green above blue and yellow.
 * `orientation` only sets the EXIF tag.
 */
export function drawImage({
  width = 120,
  height = 80,
  format = 'png',
  color = undefined,
  orientation = 0,
} = {}) {
  const quarters = [RED, GREEN, BLUE, YELLOW];
  const quarterAt = (x, y) => quarters[(x < width / 2 ? 0 : 1) + (y < height / 2 ? 0 : 2)];
  const image = paint(width, height, color ? () => color : quarterAt);
  if (orientation) image.withMetadata({ orientation });
  return image.toFormat(format, format === 'jpeg' ? { quality: 95 } : {}).toBuffer();
}

/** The bytes of an animation with one frame for each colour. */
export function drawAnimation({
  width = 40,
  height = 30,
  format = 'gif',
  colors = [RED, GREEN, BLUE],
  delay = [100, 200, 300],
  loop = 0,
} = {}) {
  const frames = colors.map((color) =>
    Buffer.alloc(width * height * 4, Buffer.from([...color, 255].slice(0, 4))),
  );
  const pages = asTiff({ data: Buffer.concat(frames), width, height, channels: 4, frames: frames.length });
  return sharp(Buffer.concat(pages), { animated: true })
    .toFormat(format, { delay, loop, lossless: true })
    .toBuffer();
}

/** Decodes a path or bytes as they are stored: no orientation or profile is applied. */
export async function readImage(input, frame = 0) {
  const image = sharp(input, { ignoreIcc: true, page: frame });
  const { format, pages = 1, delay, loop, exif, icc, xmp, orientation } = await image.metadata();
  const { data, info } = await image
    .toColourspace('srgb')
    .ensureAlpha()
    .raw()
    .toBuffer({ resolveWithObject: true });
  const { width, height } = info;
  const pixel = (x, y) => {
    const at = (Math.floor(y) * width + Math.floor(x)) * 4;
    return [...data.subarray(at, at + 4)];
  };
  const quarters = [0.25, 0.75].flatMap((y) => [0.25, 0.75].map((x) => pixel(x * width, y * height)));
  const size = `${width}x${height}`;
  return {
    format,
    width,
    height,
    size,
    frames: pages,
    delay,
    loop,
    exif,
    icc,
    xmp,
    orientation,
    data,
    pixel,
    quarters,
  };
}

/** A colour without alpha must be opaque. A clear one may have any red, green and blue. */
export function assertColor(actual, expected, tolerance = 12, note = '') {
  const wanted = [...expected, 255].slice(0, 4);
  const channels = wanted[3] === 0 ? [3] : [0, 1, 2, 3];
  const isNear = channels.every((channel) => Math.abs(actual[channel] - wanted[channel]) <= tolerance);
  assert.ok(isNear, `expected the colour ${wanted} but found ${actual} ${note}`);
}

/** Checks the middle of each quarter, in reading order. */
export function assertQuarters(image, expected = [RED, GREEN, BLUE, YELLOW], note = '') {
  for (const [index, color] of expected.entries()) {
    assertColor(image.quarters[index], color, 12, `in quarter ${index + 1} ${note}`);
  }
}

/** The peak signal-to-noise ratio of two results of `readImage`, in dB, as they look on white. */
export function psnr(a, b) {
  assert.is(a.size, b.size);
  const onWhite = (data, at) => 255 - ((255 - data[at]) * data[at | 3]) / 255;
  let sum = 0;
  for (let at = 0; at < a.data.length; at++) {
    if (at % 4 < 3) sum += (onWhite(a.data, at) - onWhite(b.data, at)) ** 2;
  }
  return 10 * Math.log10(255 ** 2 / (sum / (a.width * a.height * 3)));
}
