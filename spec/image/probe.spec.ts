import fc from 'fast-check';
import sharp from 'sharp';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { probeImage } from '../../src/image/probe.js';
import { sourceOf } from '../support/engines.js';
import { drawAnimation, drawImage } from '../support/images.js';
import { halfClear, isVersion6, magick, twoPagePdf } from './fixtures.js';

const probe = async (bytes, type = '') => probeImage(await sourceOf(bytes, type));
const still = (width, height) => ({ width, height, frames: 1, pixels: width * height });

test('every format gives its size', async () => {
  const images = [
    ...['jpeg', 'png', 'gif', 'webp', 'avif', 'tiff'].map((format) =>
      drawImage({ format, width: 33, height: 21 }),
    ),
    sharp(await drawImage({ width: 33, height: 21 }))
      .webp({ lossless: true })
      .toBuffer(),
    magick('bmp', '-size', '33x21', 'xc:red'),
  ];
  for (const image of images) assert.equal(await probe(image), still(33, 21));
  // Newer encoders pad a smaller or odd-sized HEIC, and its padding counts among the pixels.
  assert.equal(await probe(magick('heic', '-size', '96x64', 'xc:red')), still(96, 64));
  const small = await probe(magick('heic', '-size', '33x21', 'xc:red'));
  assert.equal([small.width, small.height], [33, 21]);
  if (await isVersion6()) assert.equal(small, still(33, 21));
  const bigTiff = sharp(await drawImage()).tiff({ bigtiff: true });
  assert.equal(await probe(bigTiff.toBuffer(), 'image/tiff'), still(120, 80));
});

test('the size is upright', async () => {
  for (const format of ['jpeg', 'png', 'webp', 'tiff', 'avif']) {
    assert.equal(await probe(drawImage({ format, orientation: 6 })), still(80, 120), format);
  }
});

test('pixels are counted over all frames and pages', async () => {
  for (const format of ['gif', 'webp']) {
    assert.equal(await probe(drawAnimation({ format })), { width: 40, height: 30, frames: 3, pixels: 3600 });
  }
  const pages = magick(
    'tiff',
    ...'-size 20x10 xc:red -size 30x30 xc:blue -define tiff:endian=msb'.split(' '),
  );
  assert.equal(await probe(pages), { width: 20, height: 10, frames: 2, pixels: 1100 });
});

test('a huge size is read from a tiny file', async () => {
  const png = await drawImage();
  png.writeUInt32BE(100_000, 16);
  png.writeUInt32BE(100_000, 20);
  assert.equal(await probe(png), still(100_000, 100_000));
});

test('an SVG gives its size where it has one', async () => {
  for (const [text, expected] of [
    ['<svg stroke-width="3" width="20px" height=\'10\'/>', still(20, 10)],
    ['<!-- <svg width="1" height="1"> --><svg\nviewBox="0,0 30 15" width="100%"/>', still(30, 15)],
    ['<svg width="1in" viewBox="0 0 2 1"/>', still(96, 48)],
    ['<svg xmlns="http://www.w3.org/2000/svg"><rect width="5" height="5"/></svg>', undefined],
    ['', undefined],
  ]) {
    assert.equal(await probe(Buffer.from(text), 'image/svg+xml'), expected, text);
  }
});

test('other types give nothing', async () => {
  assert.is(await probe(twoPagePdf), undefined);
  assert.is(await probe(Buffer.from('a,b'), 'text/csv'), undefined);
});

test('damaged headers give a size or IMAGE_CORRUPT, and no other error', async () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 1, 127, 255)), { minLength: 1, maxLength: 6 });
  for (const format of ['jpeg', 'png', 'gif', 'webp', 'avif', 'tiff']) {
    const sound = await halfClear().withMetadata({ orientation: 6 }).toFormat(format).toBuffer();
    const { type } = await sourceOf(sound);
    const property = fc.asyncProperty(edits, async (changes) => {
      const bytes = Buffer.from(sound);
      for (const [at, value] of changes) bytes[at % bytes.length] = value;
      const outcome = await probe(bytes, type).catch((error) => error);
      assert.ok(
        outcome.code === 'IMAGE_CORRUPT' || (outcome.width >= 1 && outcome.pixels >= 1),
        outcome.stack,
      );
    });
    await fc.assert(property, { seed: 20_240_611, numRuns: 60 });
  }
});

test.run();
