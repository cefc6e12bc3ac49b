import { readFileSync } from 'node:fs';
import { delimiter } from 'node:path';
import { crc32, deflateSync } from 'node:zlib';
import { execa } from 'execa';
import { Reader } from '../../src/image/headers/reader.js';
import { Items } from '../../src/image/heif/items.js';
import { gridData, sizeProperty, writeHeif } from '../../src/image/heif/write.js';
import { makeProfile, SRGB } from '../../src/image/icc.js';
import { describeImageMagick } from '../../src/image/imagemagick/index.js';
import { CLEAR, imagePath, paint, RED } from '../support/images.js';

/** The bytes that plain ImageMagick writes for these arguments. */
export async function magick(extension, ...args) {
  const path = imagePath(`plain.${extension}`);
  await execa((await describeImageMagick()).binary, [...args, path]);
  return readFileSync(path);
}

export async function avifenc(...args) {
  const path = imagePath('made.avif');
  await execa('avifenc', ['--speed', '10', '--min', '0', '--max', '4', ...args, path]);
  return readFileSync(path);
}

export async function cjxl(input) {
  const path = imagePath('made.jxl');
  await execa('cjxl', [input, path, '--effort=3', '--distance=0']);
  return readFileSync(path);
}

export async function withPath(folders, work) {
  const { PATH } = process.env;
  process.env.PATH = folders.join(delimiter);
  try {
    return await work();
  } finally {
    process.env.PATH = PATH;
  }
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

/** A HEIC in tiles of 512 pixels, as phones write it. Before its turns to the left, its top left tile is red and the rest are blue. */
export async function heicGrid({ width, height, turns = 0, icc = undefined }) {
  const tileOf = async (color) => {
    const items = await Items.read(Reader.ofBytes(await magick('heic', '-size', '512x512', `xc:${color}`)));
    const id = items.firstOfType('hvc1');
    return { type: 'hvc1', data: await items.data(id), properties: items.properties(id) };
  };
  const property = (name, body) => {
    const whole = Buffer.concat([Buffer.alloc(4), Buffer.from(name), body]);
    whole.writeUInt32BE(whole.length);
    return { name, whole, essential: name === 'irot' };
  };
  const [rows, columns] = [Math.ceil(height / 512), Math.ceil(width / 512)];
  const tiles = [await tileOf('red'), ...Array(rows * columns - 1).fill(await tileOf('blue'))];
  const properties = [sizeProperty({ width, height }), property('irot', Buffer.from([turns]))];
  if (icc) properties.push(property('colr', Buffer.concat([Buffer.from('prof'), icc])));
  const reference = { name: 'dimg', to: tiles.map((_, index) => index + 2) };
  return writeHeif([
    { type: 'grid', data: gridData(rows, columns, { width, height }), properties, reference },
    ...tiles,
  ]);
}

/** The structure of a camera raw file: one directory for the sensor and one for each JPEG, with no sensor data. */
export function rawPhoto({ width, height, orientation = 1, previews }) {
  const directoryAt = (index) => 200 * (index + 1);
  const head = Buffer.alloc(directoryAt(previews.length + 2));
  head.write('II*');
  head.writeUInt32LE(directoryAt(0), 4);
  const children = [
    { 256: width, 257: height, 262: 32_803 },
    ...previews.map((_, index) => ({
      262: 6,
      273: head.length + Buffer.concat(previews.slice(0, index)).length,
    })),
  ];
  for (const index of children.keys()) head.writeUInt32LE(directoryAt(index + 1), 8 + 4 * index);
  const first = { 274: orientation, 330: previews.length ? 8 : directoryAt(1) };
  for (const [index, directory] of [first, ...children].entries()) {
    let at = head.writeUInt16LE(Object.keys(directory).length, directoryAt(index));
    for (const [tag, value] of Object.entries(directory)) {
      at = head.writeUInt16LE(4, head.writeUInt16LE(Number(tag), at));
      at = head.writeUInt32LE(value, head.writeUInt32LE(tag === '330' ? children.length : 1, at));
    }
  }
  return Buffer.concat([head, ...previews]);
}
