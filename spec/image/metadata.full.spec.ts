// Peers: oldest
import sharp from 'sharp';
import { thumbHashToRGBA } from 'thumbhash';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { placeholderOf, placeholderUrl, readExif } from '../../src/image/metadata.js';
import { engineTest, sourceOf } from '../support/engines.js';
import { assertColor, BLUE, drawImage, RED, readImage } from '../support/images.js';
import { halfClear, magick } from './fixtures.js';

const tagged = async (format, exif) =>
  sourceOf(
    sharp(await drawImage())
      .withExif(exif)
      .toFormat(format)
      .toBuffer(),
  );

test('the chosen EXIF fields are read from every format that has them', async () => {
  const exif = {
    IFD0: { Make: 'Acme', Model: 'Unasked' },
    IFD2: { DateTimeOriginal: '2021:03:28 02:30:00' },
    IFD3: {
      GPSLatitudeRef: 'S',
      GPSLatitude: '51/1 30/1 0/1',
      GPSLongitudeRef: 'E',
      GPSLongitude: '1/1 15/1 0/1',
    },
  };
  const fields = ['Make', 'DateTimeOriginal', 'latitude', 'longitude', 'LensModel', 'constructor'];
  for (const format of ['jpeg', 'png', 'webp', 'avif']) {
    const expected = {
      Make: 'Acme',
      DateTimeOriginal: '2021-03-28T02:30:00',
      latitude: -51.5,
      longitude: 1.25,
    };
    assert.equal(await readExif(await tagged(format, exif), fields), expected, format);
  }
  const tiff = await sourceOf(
    magick('tiff', 'xc:red', '-set', 'tiff:make', 'Acme', '-define', 'tiff:make=Acme'),
  );
  assert.equal(await readExif(tiff, ['Make']), { Make: 'Acme' });
});

test("a date carries the camera's offset, and an unset clock gives none", async () => {
  const IFD2 = {
    DateTimeOriginal: '2021:04:11 15:47:53',
    OffsetTimeOriginal: '-05:00',
    DateTimeDigitized: '0000:00:00 00:00:00',
  };
  const found = await readExif(await tagged('jpeg', { IFD2 }), ['DateTimeOriginal', 'CreateDate']);
  assert.equal(found, { DateTimeOriginal: '2021-04-11T15:47:53-05:00' });
});

test('a file without EXIF gives no fields', async () => {
  assert.equal(await readExif(await sourceOf(drawImage({ format: 'gif' })), ['Make']), {});
  assert.equal(await readExif(await sourceOf(Buffer.from('text'), 'text/plain'), ['Make']), {});
});

engineTest('a placeholder is an upright blur of the image', async (engine) => {
  const hash = await placeholderOf(
    await sourceOf(drawImage({ format: 'jpeg', orientation: 6 })),
    engine,
    60_000,
  );
  const url = placeholderUrl(hash);
  assert.match(url, /^data:image\/png;base64,/);
  const image = await readImage(Buffer.from(url.split(',')[1], 'base64'));
  assert.ok(image.height > image.width);
  assertColor(image.quarters[0], BLUE, 110);
  assertColor(image.quarters[1], RED, 110);
});

engineTest('a placeholder keeps transparency', async (engine) => {
  const hash = await placeholderOf(await sourceOf(halfClear().png().toBuffer()), engine, 60_000);
  const { w, rgba } = thumbHashToRGBA(Buffer.from(hash, 'base64'));
  assert.ok(rgba[3] > 200 && rgba[4 * w - 1] < 50);
});

test('text that is no ThumbHash is refused', () => {
  assert.throws(() => placeholderUrl('"><script>'), /ThumbHash/);
});

test.run();
