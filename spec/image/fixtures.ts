import { readFileSync } from 'node:fs';
import { crc32, deflateSync } from 'node:zlib';
import { execa } from 'execa';
import { makeProfile, SRGB } from '../../src/image/icc.js';
import { describeImageMagick } from '../../src/image/imagemagick/index.js';
import { CLEAR, imagePath, paint, RED } from '../support/images.js';

/** The bytes that plain ImageMagick writes for these arguments. */
export async function magick(extension, ...args) {
  const path = imagePath(`plain.${extension}`);
  await execa((await describeImageMagick()).binary, [...args, path]);
  return readFileSync(path);
}

export const isVersion6 = async () => (await describeImageMagick()).version.startsWith('6.');

/** Red on the left and clear on the right. */
export const halfClear = () => paint(64, 48, (x) => (x < 32 ? RED : CLEAR));

/** Detail at every scale, the same on every run. */
export function texture(width, height) {
  const wave = (x, y, seed) =>
    128 +
    50 * Math.sin(x / (31 + seed) + y / 57) +
    40 * Math.sin((x * y) / 9000 + seed) +
    20 * Math.sin(x / 3);
  return paint(width, height, (x, y) => [wave(x, y, 0), wave(x, y, 1), wave(x, y, 2)]);
}

/** Under this profile a stored red is green, green is blue and blue is red. */
export const rotatedProfile = makeProfile([SRGB[1], SRGB[2], SRGB[0]]);

export function withJpegSegment(jpeg, marker, body) {
  const start = Buffer.from([0xff, marker, (body.length + 2) >> 8, body.length + 2]);
  return Buffer.concat([jpeg.subarray(0, 2), start, body, jpeg.subarray(2)]);
}

export function withJpegProfile(jpeg, profile) {
  return withJpegSegment(jpeg, 0xe2, Buffer.concat([Buffer.from('ICC_PROFILE\0\x01\x01'), profile]));
}

export function withPngChunk(png, name, body) {
  const chunk = Buffer.concat([Buffer.alloc(4), Buffer.from(name), body, Buffer.alloc(4)]);
  chunk.writeUInt32BE(body.length);
  chunk.writeUInt32BE(crc32(chunk.subarray(4, -4)), chunk.length - 4);
  return Buffer.concat([png.subarray(0, 33), chunk, png.subarray(33)]);
}

export function withPngProfile(png, profile) {
  return withPngChunk(png, 'iCCP', Buffer.concat([Buffer.from('icc\0\0'), deflateSync(profile)]));
}

/** A red page twice as wide as it is high, then a blue one. */
export const twoPagePdf = Buffer.from(`%PDF-1.4
1 0 obj <</Type/Catalog/Pages 2 0 R>> endobj
2 0 obj <</Type/Pages/Kids[3 0 R 4 0 R]/Count 2/MediaBox[0 0 200 100]>> endobj
3 0 obj <</Type/Page/Parent 2 0 R/Contents 5 0 R>> endobj
4 0 obj <</Type/Page/Parent 2 0 R/Contents 6 0 R>> endobj
5 0 obj <</Length 25>> stream
1 0 0 rg 0 0 200 100 re f
endstream endobj
6 0 obj <</Length 25>> stream
0 0 1 rg 0 0 200 100 re f
endstream endobj
trailer <</Root 1 0 R>>
%%EOF
`);
