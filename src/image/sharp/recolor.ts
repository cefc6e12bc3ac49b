// Colour changes for which sharp has no operation.
import { setImmediate } from 'node:timers/promises';
import type { Bitmap } from '../convert/tiff.js';
import type { ColorSpace } from '../icc.js';

/** Pixels to recolour between two turns of the event loop. */
const SLICE = 250_000;
const LIGHT_STEPS = 8191;

/** From XYZ under D50 to linear sRGB, row by row. */
const XYZ_TO_SRGB = [
  [3.13414, -1.61739, -0.49066],
  [-0.9788, 1.91625, 0.03344],
  [0.07196, -0.22898, 1.40539],
];

async function inSlices(bitmap: Bitmap, change: (pixels: Buffer) => void): Promise<Bitmap> {
  const data = Buffer.from(bitmap.data);
  const length = SLICE * bitmap.channels;
  for (let start = 0; start < data.length; start += length) {
    change(data.subarray(start, start + length));
    await setImmediate();
  }
  return { ...bitmap, data };
}

/** Passes every red, green and blue value through a curve. */
export function mapValues(bitmap: Bitmap, curve: (value: number) => number): Promise<Bitmap> {
  const table = Uint8ClampedArray.from({ length: 256 }, (_, value) => curve(value));
  const { channels } = bitmap;
  return inSlices(bitmap, (pixels) => {
    for (let at = 0; at < pixels.length; at++) {
      if (at % channels < 3) pixels[at] = table[pixels[at] ?? 0] ?? 0;
    }
  });
}

/** sharp converts only from a profile that is in the file. */
export function toSrgb(bitmap: Bitmap, { primaries, toLight }: ColorSpace): Promise<Bitmap> {
  const lights = Float32Array.from({ length: 256 }, (_, value) => LIGHT_STEPS * toLight(value / 255));
  const values = Uint8ClampedArray.from({ length: LIGHT_STEPS + 1 }, (_, step) => {
    const light = step / LIGHT_STEPS;
    return 255 * (light <= 0.0031308 ? 12.92 * light : 1.055 * light ** (1 / 2.4) - 0.055);
  });
  const matrix = XYZ_TO_SRGB.flatMap((row) =>
    primaries.map((xyz) => xyz.reduce((sum, value, index) => sum + value * (row[index] ?? 0), 0)),
  );
  return inSlices(bitmap, (pixels) => {
    for (let at = 0; at < pixels.length; at += bitmap.channels) {
      const red = lights[pixels[at] ?? 0] ?? 0;
      const green = lights[pixels[at + 1] ?? 0] ?? 0;
      const blue = lights[pixels[at + 2] ?? 0] ?? 0;
      for (let channel = 0, row = 0; channel < 3; channel++, row += 3) {
        const light =
          red * (matrix[row] ?? 0) + green * (matrix[row + 1] ?? 0) + blue * (matrix[row + 2] ?? 0);
        pixels[at + channel] = values[Math.min(LIGHT_STEPS, Math.max(0, Math.round(light)))] ?? 0;
      }
    }
  });
}
