import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { readExif } from '../../src/image/metadata.js';
import { probeImage } from '../../src/image/probe.js';
import { outputSize, stepsOf } from '../../src/image/style.js';
import { allFinished, limiter } from '../../src/limit.js';
import { corpusTest, facts, factsOf } from '../support/corpus.js';
import { engines, renderFiles, renderOne } from '../support/engines.js';
import { assertColor, psnr, readImage } from '../support/images.js';
import { isVersion6, magick } from './fixtures.js';

const images = facts.filter((row) => row.mime.startsWith('image/'));
const sourceOf = (row) => ({ path: row.file, type: row.mime });
const named = (path) => sourceOf(factsOf(path));
const STYLES = { 'fit.png': '160x160>', 'square.jpg': '32x32#', 'small.gif': '40x40' };

/** Checks every row, and reports all the failures together. */
async function forEach(rows, check) {
  const inTurn = limiter(3);
  const failures = [];
  const attempt = (row) => check(row).catch((error) => failures.push(`${row.path}: ${error.message}`));
  await allFinished(rows.map((row) => inTurn(() => attempt(row))));
  assert.ok(rows.length > 0);
  assert.is(failures.join('\n'), '');
}

async function checkStyles(engine, row) {
  const paths = await renderFiles(engine, sourceOf(row), STYLES);
  const made = await Promise.all(paths.map((path) => readImage(path)));
  for (const [index, recipe] of Object.values(STYLES).entries()) {
    const size = outputSize(stepsOf(recipe, undefined), {
      width: row.uprightWidth,
      height: row.uprightHeight,
    });
    const { exif, xmp, icc } = made[index];
    assert.is(made[index].size, `${size.width}x${size.height}`, `${engine.name} gave ${made[index].size}`);
    assert.not.ok(exif || xmp || icc, `${engine.name} kept metadata`);
  }
  const gif = made[2];
  assert.is(
    gif.frames,
    row.mime === 'image/gif' ? row.frames : 1,
    `${engine.name} gave ${gif.frames} frames`,
  );
  if (gif.frames > 1) {
    const { delay, loop } = await readImage(row.file);
    assert.equal([gif.delay, gif.loop], [delay, loop], `${engine.name} changed the timing`);
    made.push(await readImage(paths[2], gif.frames - 2));
  }
  return made;
}

corpusTest('the headers give the upright size and the frame count', () =>
  forEach(images, async (row) => {
    const { width, height, frames } = await probeImage(sourceOf(row));
    assert.equal([width, height, frames], [row.uprightWidth, row.uprightHeight, row.frames]);
  }),
);

corpusTest('both engines make the same picture of every image, at the right size and without metadata', () =>
  forEach(images, async (row) => {
    const able = engines.filter((engine) => engine.reads(row.mime));
    const [first, second = first] = await Promise.all(able.map((engine) => checkStyles(engine, row)));
    // Without a profile, CMYK has no one meaning. Engines also filter edges differently.
    const least = row.colourspace === 'CMYK' && !row.iccProfile ? 15 : 28;
    for (const index of first.length > 3 ? [0, 3] : [0]) {
      // ImageMagick 7 draws the edges of a GIF's frame a little differently.
      const allowance = index === 0 || (await isVersion6()) ? 0 : 3;
      const found = psnr(first[index], second[index]);
      assert.ok(found > least - allowance, `the engines agree to ${found.toFixed(1)} dB only`);
    }
  }),
);

corpusTest('GPS positions are read where there are any', () =>
  forEach(images, async (row) => {
    const { latitude } = await readExif(sourceOf(row), ['latitude']);
    assert.is(typeof latitude, row.gps ? 'number' : 'undefined');
  }),
);

corpusTest("a HEIC's Display P3 profile is honoured", async () => {
  const { file } = factsOf('heic/IMG_5195.HEIC');
  const ignored = await magick('png', file, '-colorspace', 'sRGB', '-strip', '-resize', '200x200');
  const saturation = ({ data }) =>
    data.reduce((sum, _, at) => (at % 4 ? sum : sum + Math.abs(data[at] - data[at + 1])), 0);
  const honoured = await renderOne(engines[0], named('heic/IMG_5195.HEIC'), '200x200');
  const gain = saturation(honoured) / saturation(await readImage(ignored));
  assert.ok(gain > 1.1 && gain < 1.5, `red and green moved apart by a factor of ${gain}`);
});

for (const engine of engines) {
  corpusTest(`${engine.name}: turned images look like their upright twins`, async () => {
    const twins = [0, 2, 3, 4, 5, 6, 7, 8].map((n) => [
      `orientation/Landscape_${n}.jpg`,
      'orientation/Landscape_1.jpg',
    ]);
    for (const pair of [...twins, ['avif/kimono.rotate90.avif', 'avif/kimono.avif']]) {
      const [turned, upright] = await Promise.all(
        pair.map((path) => renderOne(engine, named(path), '90x90')),
      );
      assert.ok(psnr(turned, upright) > 30, pair[0]);
    }
  });

  corpusTest(`${engine.name}: see-through corners go white in a JPEG`, async () => {
    const plum = 'avif/plum-blossom-small.profile0.8bpc.yuv420.alpha-full.avif';
    for (const path of [plum, 'transparent/transparent.png', 'transparent/transparent.webp']) {
      assertColor((await renderOne(engine, named(path), [], 'jpg')).pixel(0, 0), [255, 255, 255], 3, path);
    }
  });

  corpusTest(`${engine.name}: a PDF gives a cover`, () =>
    forEach(
      facts.filter((row) => row.mime === 'application/pdf'),
      async (row) => {
        const { height, width, data } = await renderOne(engine, sourceOf(row), '600l');
        assert.is(Math.max(width, height), 600);
        assert.ok(data.some((value) => value < 200));
      },
    ),
  );
}

/** How far from the left the part matches the whole best. */
function offsetOf(part, whole) {
  const errorAt = (offset) => {
    let sum = 0;
    for (let y = 0; y < part.height; y += 4) {
      for (let x = 0; x < part.width; x++) sum += (part.pixel(x, y)[1] - whole.pixel(x + offset, y)[1]) ** 2;
    }
    return sum;
  };
  const errors = Array.from({ length: whole.width - part.width + 1 }, (_, offset) => errorAt(offset));
  return errors.indexOf(Math.min(...errors));
}

corpusTest('the reference styles stay within 35 dB of plain convert, and crops within a pixel', () =>
  forEach(
    images.filter((row) => row.path.startsWith('camera/')),
    async (row) => {
      const styles = {
        'large.jpg': '1600x1600>',
        'medium.jpg': '800x800>',
        'square.jpg': '200x200#',
        'thumb.gif': '100x75#',
      };
      const plain = async (...args) =>
        readImage(await magick('jpg', row.file, '-quality', '82', '-resize', ...args));
      const fitted = [await plain('1600x1600>'), await plain('800x800>')];
      const filled = await plain('200x200^');
      for (const engine of engines) {
        const made = await Promise.all(
          (await renderFiles(engine, sourceOf(row), styles)).map((path) => readImage(path)),
        );
        for (const [index, expected] of fitted.entries()) {
          const found = psnr(made[index], expected);
          assert.ok(found >= 35, `${engine.name} reaches ${found.toFixed(1)} dB at ${expected.size}`);
        }
        assert.is(offsetOf(made[2], filled), (filled.width >> 1) - 100, `${engine.name} crops elsewhere`);
      }
    },
  ),
);

test.run();
