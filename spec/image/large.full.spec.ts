import sharp from 'sharp';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { engineTest, renderFiles, renderOne, sourceOf } from '../support/engines.js';
import {
  assertColor,
  assertQuarters,
  BLUE,
  drawImage,
  GREEN,
  psnr,
  RED,
  readImage,
  saveImage,
  YELLOW,
} from '../support/images.js';
import { magick, texture } from './fixtures.js';

async function hugeJpeg(width, height, orientation = 1) {
  const image = sharp(await drawImage()).resize(width, height, { fit: 'fill', kernel: 'nearest' });
  return sourceOf(image.withMetadata({ orientation }).jpeg({ optimiseCoding: false }).toBuffer());
}

const photo = await hugeJpeg(8000, 6000, 6);
const panorama = await hugeJpeg(17_000, 3000);
const detailed = await texture(3300, 2200).jpeg({ quality: 92 }).toBuffer();

engineTest('a 48 MP photo gives its styles', async (engine) => {
  const [large, square] = await renderFiles(engine, photo, {
    'large.jpg': '1600x1600>',
    'square.jpg': '200x200#',
  });
  assert.is((await readImage(large)).size, '1200x1600');
  assertQuarters(await readImage(square), [BLUE, RED, YELLOW, GREEN]);
});

engineTest('a panorama wider than the stock policy allows is checked, fitted and cropped', async (engine) => {
  await renderFiles(engine, panorama, {});
  const styles = { 'a.jpg': '1600x1600>', 'b.jpg': '1600x1600#', 'c.jpg': '2000h' };
  const made = await Promise.all(
    (await renderFiles(engine, panorama, styles)).map((path) => readImage(path)),
  );
  assert.equal(
    made.map(({ size }) => size),
    ['1600x282', '1600x1600', '11333x2000'],
  );
  for (const image of made) assertQuarters(image);
  const cropped = await renderOne(engine, panorama, (i) => i.crop(2000, 2000, 7500, 500).cover(200, 200));
  assertColor(cropped.pixel(97, 97), RED);
  assertColor(cropped.pixel(102, 102), YELLOW);
});

engineTest('planned styles stay within 35 dB of plain convert', async (engine) => {
  const path = saveImage(detailed, 'photo.jpg');
  for (const sides of [[1600, 800, 200], [400]]) {
    const styles = Object.fromEntries(sides.map((side) => [`${side}.jpg`, `${side}x${side}>`]));
    for (const [index, made] of (await renderFiles(engine, detailed, styles)).entries()) {
      const plain = await magick(
        'jpg',
        path,
        '-resize',
        `${sides[index]}x${sides[index]}>`,
        '-quality',
        '82',
      );
      const found = psnr(await readImage(made), await readImage(plain));
      assert.ok(found >= 35, `${found.toFixed(1)} dB at ${sides[index]}`);
    }
  }
});

test.run();
