import sharp from 'sharp';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { engines, engineTest, renderFiles, renderOne, sourceOf } from '../support/engines.js';
import {
  assertColor,
  assertQuarters,
  BLUE,
  CLEAR,
  drawImage,
  GREEN,
  paint,
  psnr,
  RED,
  readImage,
  saveImage,
  YELLOW,
} from '../support/images.js';
import { heicGrid, magick, rotatedProfile, texture, withPath, withPngProfile } from './fixtures.js';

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

test('a long JPEG with an odd side is halved, and a width that would make it too tall is narrowed', async () => {
  const styles = { 'a.jpg': '1200w', 'b.jpg': '50x50#' };
  const [tall] = await renderFiles(engines[0], await hugeJpeg(101, 16_101), styles);
  const image = await readImage(tall);
  assert.is(image.size, '100x16000');
  assertQuarters(image);
});

const screenshot = await sourceOf(
  sharp(await drawImage())
    .resize(1170, 17_000, { fit: 'fill', kernel: 'nearest' })
    .png()
    .toBuffer(),
);

engineTest(
  'a screenshot longer than the stock policy allows is checked, fitted and cropped',
  async (engine) => {
    await renderFiles(engine, screenshot, {});
    const styles = { 'a.jpg': '1600x1600>', 'b.jpg': '200x200#', 'c.jpg': '1150x630#' };
    const made = await Promise.all(
      (await renderFiles(engine, screenshot, styles)).map((path) => readImage(path)),
    );
    assert.equal(
      made.map(({ size }) => size),
      ['110x1600', '200x200', '1150x630'],
    );
    for (const image of made) assertQuarters(image);
    assertColor(made[2].pixel(569, 309), RED);
    assertColor(made[2].pixel(581, 321), YELLOW);
  },
);

engineTest(
  'a width that would make a screenshot too tall to write gives the tallest that can be',
  async (engine) => {
    const narrow = await drawImage({ width: 100, height: 17_000 });
    const image = await renderOne(engine, narrow, '1200w', 'webp');
    assert.is(image.size, engine.name === 'sharp' ? '96x16383' : '94x16000');
    assertQuarters(image);
    const fitting = await renderOne(engine, drawImage({ width: 100, height: 15_000 }), '120w', 'png');
    assert.is(fitting.size, engine.name === 'sharp' ? '120x18000' : '107x16000');
  },
);

test('a long still that cannot be read in parts is shrunk by ffmpeg, and keeps its turn and profile', async () => {
  const long = () => sharp(quarters).resize(40, 16_200, { fit: 'fill', kernel: 'nearest' });
  const quarters = await drawImage();
  const interlaced = withPngProfile(await long().png({ progressive: true }).toBuffer(), rotatedProfile);
  assertQuarters(await renderOne(engines[0], interlaced, '40x40!'), [GREEN, BLUE, RED]);
  const turned = await renderOne(
    engines[0],
    long().withMetadata({ orientation: 6 }).webp().toBuffer(),
    '8100w',
  );
  assert.is(turned.size, '8100x20');
  assertQuarters(turned, [BLUE, RED, YELLOW, GREEN]);
});

test('a PNG of any kind looks the same read in parts as read whole', async () => {
  const long = texture(24, 16_400);
  const translucent = paint(16_400, 24, (x, y) => [x % 200, 10 * y, 90, x % 3000 < 1500 ? 255 : 0]);
  for (const image of [
    long.clone().png({ adaptiveFiltering: true }),
    long.clone().png({ palette: true, colours: 16, effort: 1 }),
    long.clone().toColourspace('grey16').png({ adaptiveFiltering: true }),
    translucent.png({ adaptiveFiltering: true }),
  ]) {
    const source = await sourceOf(image.toBuffer());
    const [parts, whole] = await Promise.all(engines.map((engine) => renderOne(engine, source, '8200x8200')));
    assert.ok(psnr(parts, whole) > 30, `${psnr(parts, whole)} dB`);
  }
});

test('without ffmpeg, a HEIC longer than the stock policy allows is read in parts, upright', async () => {
  const source = await sourceOf(heicGrid({ width: 16_320, height: 1000, turns: 3 }));
  const image = await withPath([], () => renderOne(engines[0], source, '1632x1632'));
  assert.is(image.size, '100x1632');
  assertColor(image.pixel(53, 47), RED);
  for (const [x, y] of [
    [44, 47],
    [53, 56],
    [99, 1631],
  ])
    assertColor(image.pixel(x, y), BLUE);
});

engineTest(
  'a large GIF keeps its frames, their timing, and what each leaves on the canvas',
  async (engine) => {
    // Each frame adds a square. The third is the last of a batch, and is wiped away again.
    const frames = [0, 1, 2, 3, 4, 5, 6].flatMap((index) => [
      ...[
        '(',
        '-size',
        '200x200',
        index % 2 ? 'xc:blue' : 'xc:red',
        '-bordercolor',
        'none',
        '-border',
        '4',
        '-set',
        'page',
        `2000x1400+${250 * index}+0`,
      ],
      ...['-set', 'delay', `${10 + index}`, '-set', 'dispose', index === 2 ? 'Background' : 'None', ')'],
    ]);
    const { path, size, delay, loop } = await renderOne(
      engine,
      magick('gif', ...frames, '-loop', '3'),
      '200w',
      'webp',
    );
    assert.equal([size, delay, loop], ['200x140', [100, 110, 120, 130, 140, 150, 160], 3]);
    const last = await readImage(path, 6);
    for (const [index, color] of [RED, BLUE, CLEAR, BLUE, RED, BLUE, RED, CLEAR].entries())
      assertColor(last.pixel(25 * index + 10, 10), color, 12, `in square ${index}`);
    assertColor((await readImage(path, 2)).pixel(60, 10), RED);
  },
);

test('an animation that is written in slices keeps every frame, opaque or not', async () => {
  // A slice holds four of these frames. The square rests through the second, and the last has one frame.
  const places = [0, 1, 2, 3, 3, 3, 3, 3, 4];
  for (const [ground, color, dispose] of [
    ['green1', GREEN, 'None'],
    ['none', CLEAR, 'Background'],
  ]) {
    const frames = places.flatMap((place) => [
      ...[
        '(',
        '-size',
        '6x2',
        `xc:${ground}`,
        '-fill',
        'red',
        '-draw',
        `point ${place},0 point ${place + 1},1`,
        ')',
      ],
    ]);
    const gif = magick('gif', '-dispose', dispose, '-delay', '7', ...frames, '-sample', '1800x1200!');
    for (const path of await renderFiles(engines[0], gif, { 'a.gif': [], 'a.webp': [] })) {
      const { delay } = await sharp(path).metadata();
      const { data } = await readImage(
        await sharp(path, { animated: true })
          .resize(6, 2, { fit: 'fill', kernel: 'nearest' })
          .png()
          .toBuffer(),
      );
      const shown = delay.flatMap((time, frame) => Array(time / 70).fill(frame));
      assert.is(shown.length, places.length);
      for (const [index, frame] of shown.entries()) {
        for (let x = 0; x < 6; x++)
          assertColor(
            data.subarray(4 * (12 * frame + x)),
            x === places[index] ? RED : color,
            12,
            `${path} ${index}`,
          );
      }
    }
  }
});

test("sharp's thumbnails of a WebP, which are decoded small, stay within 35 dB of plain convert", async () => {
  const webp = await sharp(detailed).resize(2000).webp().toBuffer();
  const made = await renderFiles(engines[1], webp, { 'large.png': '1600x1600>', 'small.png': '300x300>' });
  const plain = await magick('png', saveImage(webp, 'photo.webp'), '-resize', '300x300');
  assert.is((await readImage(made[0])).size, '1600x1066');
  const found = psnr(await readImage(made[1]), await readImage(plain));
  assert.ok(found >= 35, `${found.toFixed(1)} dB`);
});

test("sharp's styles of a WebP stay within 35 dB of plain convert, however few bytes it has", async () => {
  const stripes = paint(2000, 1000, (x) => (x % 3 ? RED : BLUE));
  const webps = {
    smooth: sharp(await drawImage())
      .resize(2000, 1000)
      .webp(),
    detailed: sharp(detailed).resize(2000).webp(),
    lossless: stripes.webp({ lossless: true }),
  };
  for (const [name, image] of Object.entries(webps)) {
    const webp = await image.toBuffer();
    const made = await renderFiles(engines[1], webp, { 'large.png': '1600x1600>', 'half.png': '800x800>' });
    for (const [index, size] of ['1600x1600', '800x800'].entries()) {
      const plain = await magick('png', saveImage(webp, 'photo.webp'), '-resize', size);
      const found = psnr(await readImage(made[index]), await readImage(plain));
      assert.ok(found >= 35, `${name} at ${size}: ${found.toFixed(1)} dB`);
    }
  }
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
