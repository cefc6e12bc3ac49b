// Peers: oldest
import { Readable } from 'node:stream';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ImageBuilder } from '../../src/image/builder/builder.js';
import { defaultSteps, focusSteps } from '../../src/image/builder/steps.js';
import { formatOf, outputSize, stepsOf } from '../../src/image/style.js';

function recorded() {
  const runs = [];
  const runner = {
    run: async (steps) => runs.push(steps),
    stream: async (steps) => Readable.from([steps.length]),
  };
  return { runs, image: new ImageBuilder(runner) };
}

const { image } = recorded();

function assertRefused(attempt, pattern) {
  assert.throws(
    attempt,
    (error) => error.code === 'INVALID_OPTION' && pattern.test(error.message),
    `${attempt}`,
  );
}

test('toString shows the steps as ImageMagick spells them', () => {
  for (const [builder, text] of [
    [image.resize(null, 100), "-resize 'x100'"],
    [image.resize(null, 100, '>'), "-resize 'x100>'"],
    [image.resize(200, 100, '^'), "-resize '200x100^' -gravity center -extent 200x100"],
    [image.resize(200, 100, '^', 'North'), "-resize '200x100^' -gravity North -extent 200x100"],
    [image.resize(200, 100), "-resize '200x100' -gravity center -extent 200x100"],
    [image.crop(200, 100, 20, 10), '-crop 200x100+20+10 +repage'],
    [image.negate(), '-negate'],
    [image.write('-negate').flip(), '-negate -flip'],
    [image.write(['-label', "it's"]), "-label 'it'\\''s'"],
  ]) {
    assert.is(builder.toString(), text);
  }
  assert.equal(image.limit(10, 20).quality(70).toArgs(), ['-resize', '10x20>', '-quality', '70']);
});

test('a builder never changes, and its steps are plain data', () => {
  const base = image.flip();
  const longer = base.cover(10, 10).watermark('logo.png').caption('hi').write('-negate');
  assert.is(base.toString(), '-flip');
  assert.ok([longer, longer.steps, ...longer.steps].every(Object.isFrozen));
  assert.equal(JSON.parse(JSON.stringify(longer.steps)), longer.steps);
});

test('it runs when awaited, and only once', async () => {
  const { runs, image } = recorded();
  const builder = image.flop();
  builder.toString();
  assert.equal(await (await builder.stream()).toArray(), [1]);
  assert.is(runs.length, 0);
  assert.equal([await builder, await builder.catch(() => 0), await builder.finally(() => {})], [1, 1, 1]);
  assert.equal(runs, [[{ op: 'flop' }]]);
});

test('a runner that throws gives a rejection', async () => {
  const fail = () => {
    throw new Error('no file');
  };
  assert.is(await new ImageBuilder({ run: fail, stream: fail }).catch((error) => error.message), 'no file');
});

test('values from a form cannot become arguments', () => {
  assertRefused(() => image.cover('10 -write x', 10), /cover: width must be a number.*'10 -write x'/);
  assertRefused(() => image.resize(10, 10, '@'), /flag/);
  assertRefused(() => image.resize(null, null), /width or height/);
  assertRefused(() => image.cover(10, 10, '-write'), /gravity/);
  assertRefused(() => image.crop(10, 10, -1, 0), /crop: x/);
  assertRefused(() => image.fit(0, 10), /width/);
  assertRefused(() => image.rotate(Number.NaN), /degrees/);
  assertRefused(() => image.blur(1e6), /sigma/);
  assertRefused(() => image.quality(101), /quality/);
  assertRefused(() => image.caption('a', { colour: 'red' }), /colour/);
  assertRefused(() => image.caption({}), /caption/);
  assertRefused(() => image.watermark('a.png', { opacity: 50 }), /opacity/);
  assertRefused(() => image.write([1]), /array of strings/);
  assertRefused(() => defaultSteps({ quality: 0 }), /quality/);
  assertRefused(() => focusSteps([], { x: 2, y: 0 }), /focus.x/);
  for (const color of ['@file', 'reddish', '#12', 'rgb(300,0,0)', 'constructor', 7]) {
    assertRefused(() => image.background(color), /CSS colour/);
  }
});

test('colours, fractions and empty captions are normalised', () => {
  const colors = ['White', '#F0a', 'rgb(1, 2, 3)', 'transparent'].map(
    (color) => image.background(color).toArgs()[1],
  );
  assert.equal(colors, ['white', '#ff00aa', '#010203ff', '#00000000']);
  assert.is(image.crop(10.4, 10.6, 0.2, 1.5).toString(), '-crop 10x11+0+2 +repage');
  assert.equal(image.caption(null).caption(' ').steps, []);
});

test("a gm chain's arguments become steps", () => {
  assert.equal(image.gm((g) => g.charcoal(2).resize(50, 40, '!')).toArgs(), [
    '-charcoal',
    '2',
    '-resize',
    '50x40!',
  ]);
  assertRefused(() => image.gm(async (g) => g), /synchronous/);
});

test('a style function gets its context, and must return its builder at once', () => {
  assert.equal(
    stepsOf((image, { side }) => image.fit(side), { side: 9 }),
    [{ op: 'resize', width: 9 }],
  );
  assertRefused(() => stepsOf(async (image) => image.flip(), undefined), /remove `async`/);
  assertRefused(() => stepsOf(() => undefined, undefined), /its builder/);
});

test('a focal point changes only the styles that can follow it', () => {
  const focus = { x: 0.1, y: 0.2 };
  for (const { steps } of [image.fit(10), image.cover(10, 10, 'North')])
    assert.equal(focusSteps(steps, focus), steps);
  assert.equal(focusSteps(image.cover(10, 10).steps, focus).at(-1), { op: 'focus', ...focus });
});

test('a size is unknown after raw steps or a crop that misses', () => {
  for (const { steps } of [image.write('-trim'), image.crop(5, 5, 50, 0)]) {
    assert.is(outputSize(steps, { width: 10, height: 10 }), undefined);
  }
});

test('the extension names the format', () => {
  const names = ['a.JPG', 'a.b.jpeg', 'a.tif', 'a.avif', 'a.svg', 'png', 'a.constructor'];
  assert.equal(names.map(formatOf), ['jpeg', 'jpeg', 'tiff', 'avif', undefined, undefined, undefined]);
});

test.run();
