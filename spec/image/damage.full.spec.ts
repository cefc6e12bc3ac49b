import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { engineTest, failureOf, renderFiles, renderOne, sourceOf } from '../support/engines.js';
import { assertQuarters, drawImage, saveImage } from '../support/images.js';
import { magick, texture, withJpegSegment, withPngChunk } from './fixtures.js';

const png = await texture(200, 150).png().toBuffer();
const jpeg = await texture(200, 150).jpeg().toBuffer();

async function assertCorrupt(engine, source, note) {
  await failureOf(renderFiles(engine, source, { 'a.jpg': '20x20' }), 'IMAGE_CORRUPT', note);
  await failureOf(renderFiles(engine, source, {}), 'IMAGE_CORRUPT', `${note}, with no outputs`);
}

const whole = [
  ['image/jpeg', jpeg],
  ['image/jpeg', await texture(200, 150).jpeg({ progressive: true }).toBuffer()],
  ['image/png', png],
  ['image/gif', await texture(200, 150).gif({ effort: 1 }).toBuffer()],
  ['image/webp', await texture(200, 150).webp().toBuffer()],
  ['image/avif', await texture(200, 150).avif({ effort: 0 }).toBuffer()],
  ['image/tiff', await texture(200, 150).tiff().toBuffer()],
  ['image/bmp', await magick('bmp', saveImage(png, 'a.png'))],
];

engineTest('a whole image passes a job with no outputs, and a cut-off one is corrupt', async (engine) => {
  for (const [type, bytes] of whole) {
    await renderFiles(engine, await sourceOf(bytes, type), {});
    for (const length of [0, 20, bytes.length >> 1, Math.floor(bytes.length * 0.97)]) {
      await assertCorrupt(
        engine,
        await sourceOf(bytes.subarray(0, length), type),
        `${type} cut at ${length}`,
      );
    }
  }
});

engineTest('damage behind sound headers is found', async (engine) => {
  const gap = Buffer.concat([jpeg.subarray(0, jpeg.length >> 1), Buffer.from([0xff, 0xd9])]);
  await assertCorrupt(engine, await sourceOf(gap), 'a JPEG that lacks its lower half');
  for (const [type, bytes] of whole.filter(([type]) => /png|avif/.test(type))) {
    const damaged = Buffer.from(bytes).fill(0xff, bytes.length >> 1, (bytes.length >> 1) + 200);
    await assertCorrupt(engine, await sourceOf(damaged, type), type);
  }
});

/** Clears a short value in a little-endian TIFF. */
function withZeroTag(tiff, tag) {
  const at = tiff.lastIndexOf(Buffer.from([tag, tag >> 8, 3, 0, 1, 0, 0, 0])) + 8;
  return Buffer.from(tiff).fill(0, at, at + 2);
}

engineTest('harmless quirks are no failure', async (engine) => {
  const sound = await drawImage({ format: 'jpeg' });
  const tables = sound.indexOf(Buffer.from([0xff, 0xdb]), 4);
  const scan = sound.indexOf(Buffer.from([0xff, 0xda]));
  const gif = await drawImage({ format: 'gif' });
  const tiff = await drawImage({ format: 'tiff' });
  const bmp = await magick('bmp', saveImage(await drawImage(), 'a.png'));
  const quirks = {
    'stray bytes': Buffer.concat([sound.subarray(0, tables), Buffer.from([1, 2, 3]), sound.subarray(tables)]),
    'wrong scan parameters': Buffer.from(sound).fill(0, scan + 12, scan + 13),
    'a video after the end': Buffer.concat([sound, Buffer.alloc(5000, 'video')]),
    'broken EXIF': withJpegSegment(sound, 0xe1, Buffer.from('Exif\0\0II*\0\xff\xff\xff\x7f', 'latin1')),
    'broken XMP': withJpegSegment(sound, 0xe1, Buffer.from('http://ns.adobe.com/xap/1.0/\0<a><b></a>')),
    'a broken PNG profile': withPngChunk(await drawImage(), 'iCCP', Buffer.from('icc\0\0nonsense')),
    'no GIF trailer': gif.subarray(0, -1),
    'a TIFF orientation of 0': withZeroTag(tiff, 274),
    'a TIFF resolution unit of 0': withZeroTag(tiff, 296),
    'a BMP that states no file size': Buffer.from(bmp).fill(0, 2, 6),
    'a padded BMP': Buffer.concat([bmp, Buffer.alloc(2)]),
  };
  for (const [name, bytes] of Object.entries(quirks)) {
    assertQuarters(await renderOne(engine, bytes, '60x60'), undefined, name);
  }
});

engineTest('a JPEG or PNG that lacks only its end marker is whole', async (engine) => {
  for (const [type, bytes] of whole.slice(0, 3)) {
    const expected = await renderOne(engine, bytes);
    for (const missing of type === 'image/png' ? [1, 4, 8, 12] : [1, 2]) {
      const source = await sourceOf(bytes.subarray(0, -missing), type);
      await renderFiles(engine, source, {});
      assert.ok(
        (await renderOne(engine, source)).data.equals(expected.data),
        `${type} less ${missing} bytes`,
      );
    }
  }
  const lastData = png.lastIndexOf('IDAT') - 4;
  assert.ok(lastData > png.indexOf('IDAT'));
  await assertCorrupt(engine, await sourceOf(png.subarray(0, lastData)), 'a PNG cut between two chunks');
});

engineTest('a job stops at its time limit', async (engine) => {
  await failureOf(renderFiles(engine, png, { 'a.png': (i) => i.fit(2000).blur(20) }, 1), 'IMAGE_TIMEOUT');
});

test.run();
