import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { still } from '../../src/image/headers/header.js';
import { planJob } from '../../src/image/plan/plan.js';
import { formatOf, stepsOf } from '../../src/image/style.js';

const photo = still(4000, 3000, false);

function outline({ targets, branches }) {
  const nested = branches.map((branch) => {
    const { op, to } = branch.operation;
    return `${op} ${to.width}x${to.height} (${outline(branch)})`;
  });
  return [...targets.map(({ path }) => path), ...nested].join(', ');
}

function planOf(styles, header = photo) {
  const outputs = Object.entries(styles).map(([path, recipe]) => ({
    path,
    format: formatOf(path),
    steps: stepsOf(recipe, undefined),
  }));
  return planJob(header, outputs).map((plan) => `${plan.needs.width}x${plan.needs.height}: ${outline(plan)}`);
}

test('one small decoding feeds every size, and each is made from the next larger', () => {
  assert.equal(
    planOf({ 't.gif': '100x75#', 'l.jpg': '1600x1600>', 's.jpg': '200x200#', 'm.jpg': '800x800>' }),
    ['1600x1200: l.jpg, scale 800x600 (m.jpg, scale 267x200 (cut 200x200 (s.jpg), scale 100x75 (t.gif)))'],
  );
});

test('a size is not made from one that is nearly the same, or enlarged', () => {
  assert.equal(planOf({ 'a.jpg': '800w', 'b.jpg': '700w' }), [
    '800x600: scale 800x600 (a.jpg), scale 700x525 (b.jpg)',
  ]);
  assert.equal(planOf({ 'a.jpg': '8000w', 'b.jpg': '80w' }), [
    '8000x6000: scale 8000x6000 (a.jpg), scale 80x60 (b.jpg)',
  ]);
});

test('shared leading steps run once', () => {
  const marked = (side) => (image) => image.watermark('logo.png').fit(side);
  assert.equal(planOf({ 'a.jpg': marked(800), 'b.jpg': marked(200) }), [
    '4000x3000: watermark 4000x3000 (scale 800x600 (a.jpg, scale 200x150 (b.jpg)))',
  ]);
});

test('a pixel crop and raw steps see the whole source', () => {
  for (const recipe of [(image) => image.crop(400, 400).fit(40), (image) => image.write('-trim').fit(40)]) {
    assert.match(planOf({ 'a.jpg': '80w', 'b.jpg': recipe })[0], /^4000x3000:/);
  }
});

test('a sideways photo is shrunk before it is turned', () => {
  assert.equal(planOf({ 'a.jpg': '300w' }, { ...photo, orientation: 6 }), [
    '400x300: rotate 300x400 (a.jpg)',
  ]);
});

test('still styles of an animation do not work on every frame', () => {
  assert.equal(
    planOf({ 'a.jpg': '80w', 'b.gif': '40w' }, { ...photo, frames: 3, animation: { loop: 0, frames: [] } }),
    ['80x60: a.jpg', '40x30: b.gif'],
  );
});

test.run();
