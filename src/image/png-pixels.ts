import { inflateSync } from 'node:zlib';
import type { Size } from './plan/size.js';

const PALETTE = 3;
const CHANNELS_BY_COLOR_TYPE: Record<number, number> = { 0: 1, 2: 3, 3: 1, 4: 2, 6: 4 };

function chunksOf(png: Buffer, name: string): Buffer {
  const bodies: Buffer[] = [];
  for (let at = 8; at < png.length; at += 12 + png.readUInt32BE(at)) {
    if (png.toString('latin1', at + 4, at + 8) !== name) continue;
    bodies.push(png.subarray(at + 8, at + 8 + png.readUInt32BE(at)));
  }
  return Buffer.concat(bodies);
}

function predict(filter: number, left: number, up: number, corner: number): number {
  if (filter < 4) return [0, left, up, (left + up) >> 1][filter] ?? 0;
  const distance = (value: number) => Math.abs(left + up - corner - value);
  return [left, up, corner].reduce((best, value) => (distance(value) < distance(best) ? value : best));
}

function unfilteredRows(data: Buffer, height: number, pixelLength: number): Buffer[] {
  const stride = data.length / height;
  const rows = Array.from({ length: height }, (_, y) => data.subarray(y * stride + 1, (y + 1) * stride));
  for (const [y, row] of rows.entries()) {
    const above = rows[y - 1];
    for (const [i, byte] of row.entries()) {
      const left = i - pixelLength;
      row[i] =
        byte + predict(data.readUInt8(y * stride), row[left] ?? 0, above?.[i] ?? 0, above?.[left] ?? 0);
    }
  }
  return rows;
}

/** Decodes a small PNG that an engine wrote: not interlaced, and at most 8 bits a sample. */
export function decodePng(png: Buffer): Size & { rgba: Uint8Array } {
  const [width, height] = [png.readUInt32BE(16), png.readUInt32BE(20)];
  const [depth, colorType] = [png.readUInt8(24), png.readUInt8(25)];
  const channels = CHANNELS_BY_COLOR_TYPE[colorType] ?? 1;
  const palette = chunksOf(png, 'PLTE');
  const transparency = chunksOf(png, 'tRNS');
  const max = 2 ** depth - 1;

  const toRgba = (samples: number[]): number[] => {
    const [index = 0] = samples;
    if (colorType === PALETTE)
      return [...palette.subarray(3 * index, 3 * index + 3), transparency[index] ?? 255];
    const values = samples.map((sample) => (sample * 255) / max);
    const isKeyed = samples.every((sample, i) => transparency[2 * i + 1] === sample);
    if (channels % 2 === 1) values.push(isKeyed ? 0 : 255);
    const [gray = 0] = values;
    return channels < 3 ? [gray, gray, ...values] : values;
  };

  const rgba = new Uint8Array(width * height * 4);
  for (const [y, row] of unfilteredRows(inflateSync(chunksOf(png, 'IDAT')), height, channels).entries()) {
    for (let x = 0; x < width; x++) {
      const samples = Array.from({ length: channels }, (_, channel) => {
        const bit = (x * channels + channel) * depth;
        return (row.readUInt8(bit >> 3) >> (8 - depth - (bit % 8))) & max;
      });
      rgba.set(toRgba(samples), (y * width + x) * 4);
    }
  }
  return { width, height, rgba };
}
