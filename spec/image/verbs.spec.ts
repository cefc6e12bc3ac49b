// Peers: oldest
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { focusSteps } from '../../src/image/builder/steps.js';
import { outputSize, stepsOf } from '../../src/image/style.js';
import { engineTest, failureOf, renderFiles, renderOne } from '../support/engines.js';
import {
  assertColor,
  assertQuarters,
  BLACK,
  BLUE,
  CLEAR,
  drawImage,
  GREEN,
  paint,
  psnr,
  RED,
  readImage,
  saveImage,
  WHITE,
  YELLOW,
} from '../support/images.js';
import { halfClear, magick } from './fixtures.js';

const quarters = await drawImage({ width: 120, height: 80 });

/** Renders all the recipes in one job, so that no branch may disturb another. */
async function renderAll(engine, source, recipes) {
  const styles = Object.fromEntries(recipes.map((recipe, index) => [`${index}.png`, recipe]));
  return Promise.all((await renderFiles(engine, source, styles)).map((path) => readImage(path)));
}

engineTest('each verb gives the predicted size and the right pixels', async (engine) => {
  const cases = [
    [(i) => i.fit(60, 60), '60x40', [RED, GREEN, BLUE, YELLOW]],
    [(i) => i.fit(null, 160), '240x160', [RED, GREEN, BLUE, YELLOW]],
    [(i) => i.limit(500, 500), '120x80', [RED, GREEN, BLUE, YELLOW]],
    [(i) => i.resize(30, 90, '!'), '30x90', [RED, GREEN, BLUE, YELLOW]],
    [(i) => i.cover(40, 40), '40x40', [RED, GREEN, BLUE, YELLOW]],
    [(i) => i.cover(20, 80, 'East'), '20x80', [GREEN, GREEN, YELLOW, YELLOW]],
    [(i) => i.resize(120, 20, '^', 'North'), '120x20', [RED, GREEN, RED, GREEN]],
    [(i) => i.pad(60, 80, 'South'), '60x80', [CLEAR, CLEAR]],
    [(i) => i.pad(240, 80, 'West').background('#00f'), '240x80', [undefined, BLUE, undefined, BLUE]],
    [(i) => i.crop(40, 30, 70, 45), '40x30', [YELLOW, YELLOW, YELLOW, YELLOW]],
    [(i) => i.crop(500, 500, 60, 0), '60x80', [GREEN, GREEN, YELLOW, YELLOW]],
    [(i) => i.resize(120, 80, '^', 'SouthEast').crop(20, 20), '20x20', [RED, RED, RED, RED]],
    [(i) => i.rotate(90), '80x120', [BLUE, RED, YELLOW, GREEN]],
    [(i) => i.rotate(-90).fit(40), '40x60', [GREEN, YELLOW, RED, BLUE]],
    [(i) => i.flip(), '120x80', [BLUE, YELLOW, RED, GREEN]],
    [(i) => i.flop().rotate(90), '80x120', [YELLOW, GREEN, BLUE, RED]],
    [(i) => i.negate(), '120x80', [[0, 255, 255], [255, 0, 255], YELLOW, BLUE]],
    [
      (i) => i.grayscale(),
      '120x80',
      [
        [54, 54, 54],
        [182, 182, 182],
      ],
    ],
    [(i) => i.grayscale().pad(120, 400).background('red'), '120x400', [RED, RED, RED, RED]],
    [
      (i) => i.sepia(),
      '120x80',
      [
        [100, 89, 69],
        [196, 175, 136],
      ],
    ],
    [(i) => i.solarize(), '120x80', [BLACK, BLACK, BLACK, BLACK]],
  ];
  const images = await renderAll(
    engine,
    quarters,
    cases.map(([recipe]) => recipe),
  );
  for (const [index, [recipe, size, colors]] of cases.entries()) {
    const predicted = outputSize(stepsOf(recipe, undefined), { width: 120, height: 80 });
    assert.is(images[index].size, size, `${recipe}`);
    assert.is(`${predicted.width}x${predicted.height}`, size);
    for (const [quarter, color] of colors.entries()) {
      if (color) assertColor(images[index].quarters[quarter], color, 4, `${recipe}`);
    }
  }
});

engineTest('colour that is added to a grey picture stays', async (engine) => {
  const gray = await magick('jpg', '-size', '40x20', 'xc:gray50', '-type', 'Grayscale');
  const styles = {
    'a.jpg': (i) => i.grayscale().pad(40, 200).background('red'),
    'a.tiff': (i) => i.pad(40, 200).background('red'),
    'sepia.jpg': (i) => i.sepia(),
  };
  const [jpeg, tiff, sepia] = await renderFiles(engine, gray, styles);
  for (const path of [jpeg, tiff]) assertColor((await readImage(path)).pixel(5, 5), RED, 4, path);
  assertColor((await readImage(sepia)).pixel(5, 5), [172, 153, 119], 4);
});

engineTest('blur softens an edge and sharpen steepens it', async (engine) => {
  const edge = paint(40, 10, (x) => (x < 20 ? [80, 80, 80] : [160, 160, 160]))
    .png()
    .toBuffer();
  const [blurred, sharpened] = await renderAll(engine, edge, [(i) => i.blur(3), (i) => i.sharpen(2)]);
  assertColor(blurred.pixel(18, 5), [105, 105, 105], 4);
  assert.ok(sharpened.pixel(19, 5)[0] < 70 && sharpened.pixel(20, 5)[0] > 170);
});

engineTest('an odd angle has clear corners, or the background', async (engine) => {
  const [png, jpeg] = await renderFiles(engine, quarters, {
    'a.png': (i) => i.rotate(30),
    'a.jpg': (i) => i.rotate(30),
  });
  const image = await readImage(png);
  assert.is(image.size, '144x129');
  assertColor(image.pixel(2, 2), CLEAR);
  assertColor(image.pixel(56, 32), RED);
  assertColor((await readImage(jpeg)).pixel(2, 2), WHITE);
});

engineTest('effects and padding leave transparency alone', async (engine) => {
  const recipes = [
    (i) => i.negate(),
    (i) => i.sepia(),
    (i) => i.grayscale(),
    (i) => i.solarize(),
    (i) => i.blur().sharpen(),
    (i) => i.pad(64, 60).background('blue'),
    (i) => i.caption('a', { gravity: 'NorthWest' }),
  ];
  for (const [index, image] of (await renderAll(engine, halfClear().png().toBuffer(), recipes)).entries()) {
    assert.equal([image.quarters[2][3], image.quarters[3][3]], [255, 0], `${recipes[index]}`);
  }
});

engineTest('covering with a sliver does not enlarge all of it', async (engine) => {
  const sliver = paint(9000, 2, (x) => (Math.abs(x - 4500) < 10 ? GREEN : RED))
    .png()
    .toBuffer();
  const image = await renderOne(engine, sliver, '300x300#');
  assert.is(image.size, '300x300');
  assertQuarters(image, [GREEN, GREEN, GREEN, GREEN]);
});

engineTest('a cover keeps the focal point, wherever earlier steps move it', async (engine) => {
  const spotted = paint(300, 200, (x, y) => (Math.hypot(x - 240, y - 50) < 8 ? RED : WHITE))
    .png()
    .toBuffer();
  const cases = [
    [(i) => i.cover(40, 200), 20, 50],
    [(i) => i.cover(200, 200), 140, 50],
    [(i) => i.flop().cover(40, 200), 20, 50],
    [(i) => i.flip().cover(300, 40), 240, 20],
    [(i) => i.rotate(90).cover(200, 40), 150, 20],
    [(i) => i.crop(200, 100, 100, 0).cover(40, 100), 20, 50],
    [(i) => i.write('-modulate 100').cover(40, 200), 20, 50],
  ];
  const recipes = cases.map(([recipe]) => focusSteps(stepsOf(recipe, undefined), { x: 0.8, y: 0.25 }));
  for (const [index, image] of (await renderAll(engine, spotted, recipes)).entries()) {
    const [recipe, x, y] = cases[index];
    for (const offset of [-5, 5]) assertColor(image.pixel(x + offset, y), RED, 12, `${recipe}`);
  }
});

engineTest('a watermark is placed, sized and faded', async (engine) => {
  const mark = saveImage(await drawImage({ width: 20, height: 10, color: BLACK }), 'mark [1] 100%d.svg');
  const [corner, faded, shrunk] = await renderAll(engine, drawImage({ color: WHITE }), [
    (i) => i.watermark(mark, { margin: 5 }),
    (i) => i.watermark(mark, { gravity: 'center', scale: 0.5, opacity: 0.5 }),
    (i) => i.fit(9).watermark(mark),
  ]);
  const isBlack = ([x, y]) => corner.pixel(x, y)[0] === 0;
  assert.equal(
    [
      [95, 65],
      [114, 74],
      [94, 65],
      [115, 74],
      [114, 75],
    ].map(isBlack),
    [true, true, false, false, false],
  );
  assertColor(faded.pixel(31, 26), [128, 128, 128], 2);
  assertColor(faded.pixel(28, 40), WHITE, 0);
  assertColor(shrunk.pixel(0, 5), BLACK);
});

engineTest('a bad watermark is not blamed on the upload', async (engine) => {
  const cutOff = saveImage(quarters.subarray(0, 100), 'mark.png');
  for (const mark of ['no-such-mark.png', cutOff, saveImage('just text', 'mark.png')]) {
    await failureOf(
      renderOne(engine, quarters, (i) => i.watermark(mark)),
      'WATERMARK_INVALID',
    );
  }
});

engineTest('a caption is drawn literally', async (engine) => {
  const lookalikes = [
    ['100%w', '100400'],
    ['a%%b', 'a%b'],
    ['a\\nb', 'a\nb'],
    ['a\\b', 'ab'],
    ['a&lt;b', 'a<b'],
    ['<b>a</b>', 'a'],
    ['@notes', '\\@notes'],
    ['-negate', 'negate'],
  ];
  const recipes = lookalikes.flat().map((text) => (i) => i.caption(text, { size: 20 }));
  const images = await renderAll(engine, drawImage({ width: 400, color: WHITE }), recipes);
  for (const [index, pair] of lookalikes.entries()) {
    assert.ok(psnr(images[2 * index], images[2 * index + 1]) < 45, `${pair} look the same`);
  }
});

engineTest('a caption shows on white and on black, and a long one stays inside', async (engine) => {
  for (const color of [WHITE, BLACK]) {
    const text = 'A long caption, WITH WIDE WORDS, that has to be broken into lines';
    const image = await renderOne(engine, drawImage({ width: 200, height: 150, color }), (i) =>
      i.caption(text, { size: 16 }),
    );
    const row = (y) => Array.from({ length: 200 }, (_, x) => image.pixel(x, y)[0]);
    const hasLetters = (y) =>
      row(y)
        .join()
        .match(/\b\d?\d,(\d+,){0,2}2[3-5]\d,(\d+,){0,2}\d?\d\b/g)?.length > 3;
    assert.ok(Array.from({ length: 150 }, (_, y) => y).filter(hasLetters).length > 15);
    for (let y = 0; y < 150; y++) assertColor(image.pixel(0, y), color, 0);
  }
});

engineTest('odd captions and tiny images do not fail', async (engine) => {
  const texts = ['\u200b', '\0\x1b', '\ud800', 'x'.repeat(50_000), '日本語 שלום'];
  const recipes = [...texts.map((text) => (i) => i.caption(text)), (i) => i.fit(1, 1).caption('tiny')];
  const images = await renderAll(engine, quarters, recipes);
  assert.equal(
    images.map((image) => image.width),
    [120, 120, 120, 120, 120, 1],
  );
});

engineTest('raw steps run, and their settings stay in their own style', async (engine) => {
  const [raw, cropped, tiles, plain] = await renderAll(engine, quarters, [
    (i) => i.write('-gravity SouthEast -resize 50%').fit(30),
    (i) => i.write('-gravity SouthEast').crop(20, 20),
    (i) => i.write('-crop 60x40'),
    (i) => i.crop(20, 20),
  ]);
  assert.is(raw.size, '30x20');
  assert.is(tiles.size, '60x40');
  for (const image of [cropped, plain, tiles]) assertQuarters(image, [RED, RED, RED, RED]);
});

engineTest('impossible steps are refused with a reason', async (engine) => {
  await failureOf(
    renderOne(engine, quarters, (i) => i.crop(10, 10, 120, 0)),
    'CROP_OUTSIDE_IMAGE',
  );
  await failureOf(renderOne(engine, quarters, '60000x60000'), 'IMAGE_TOO_LARGE');
  for (const steps of ['-no-such-option', '-resize nonsense', 'missing.png -composite']) {
    const error = await failureOf(
      renderOne(engine, quarters, (i) => i.write(steps)),
      'IMAGE_FAILED',
      steps,
    );
    assert.match(error.command, steps);
    assert.match(error.stderr, /no-such-option|nonsense|missing\.png/);
  }
});

test.run();
