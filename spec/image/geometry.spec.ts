import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { isGeometry, parseGeometry } from '../../src/image/builder/geometry.js';
import { outputSize } from '../../src/image/style.js';
import { magick } from './fixtures.js';

const seeded = { seed: 20_240_611, numRuns: 500 };
const side = fc.integer({ min: 1, max: 5000 });

function sizeOf(geometry, width, height) {
  const size = outputSize(parseGeometry(geometry), { width, height });
  return `${size.width}x${size.height}`;
}

test('every spelling has its meaning', () => {
  const sizes = {
    '200x300': '200x100',
    '800x900': '800x400',
    '800x900>': '400x200',
    '200x300#': '200x300',
    c200x300: '200x300',
    '[200x300]': '200x300',
    '200x': '200x100',
    '200w': '200x100',
    x300: '600x300',
    '300h': '600x300',
    '300l': '300x150',
    '900w>': '400x200',
  };
  for (const [geometry, size] of Object.entries(sizes)) assert.is(sizeOf(geometry, 400, 200), size, geometry);
  assert.is(sizeOf('300l', 200, 400), '150x300');
  assert.equal(parseGeometry('c2x3'), parseGeometry('2x3#'));
  assert.not.equal(parseGeometry('[2x3]'), parseGeometry('2x3#'));
});

test('anything else is refused with examples', () => {
  for (const text of ['', 'x', '200', '0x0', '200x300 -negate', '200x#', '-1x5', '99999999x1', '2x3\n']) {
    assert.is(isGeometry(text), false, text);
  }
  assert.throws(() => parseGeometry('big'), /written like '200x300'.*'big'/);
});

test('covers and pads are exact, fits touch the box, and limits never enlarge', () => {
  const property = fc.property(side, side, side, side, (width, height, boxWidth, boxHeight) => {
    const box = `${boxWidth}x${boxHeight}`;
    assert.is(sizeOf(`${box}#`, width, height), box);
    assert.is(sizeOf(`[${box}]`, width, height), box);
    const fit = outputSize(parseGeometry(box), { width, height });
    assert.ok(fit.width <= boxWidth && fit.height <= boxHeight);
    assert.ok(fit.width === boxWidth || fit.height === boxHeight);
    const limit = outputSize(parseGeometry(`${box}>`), { width, height });
    assert.equal(limit, { width: Math.min(width, fit.width), height: Math.min(height, fit.height) });
  });
  fc.assert(property, seeded);
});

test('predicted sizes are those of plain ImageMagick', async () => {
  const small = fc.integer({ min: 1, max: 60 });
  const cases = fc.sample(
    fc.tuple(small, small, small, small, fc.constantFrom('', '>', '<', '^', '!')),
    seeded,
  );
  const args = cases.flatMap(([w, h, boxW, boxH, flag]) => [
    '(',
    '-size',
    `${w}x${h}`,
    'xc:',
    '-resize',
    `${boxW}x${boxH}${flag}`,
    ')',
  ]);
  const printed = await magick('info', ...args, '-format', '%wx%h ');
  const predicted = cases.map(([w, h, boxW, boxH, flag]) => sizeOf(`${boxW}x${boxH}${flag}`, w, h));
  assert.equal(predicted, printed.toString().trim().split(' '));
});

test.run();
