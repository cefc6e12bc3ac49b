import { disk, imageMagickEngine } from 'stash-magic';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { assertQuarters, BLUE, GREEN, RED, readImage, YELLOW } from '../support/images.js';
import { tempFolder } from '../support/temp.js';
import { bytesOf, imageFile, textFile } from '../support/treasures.js';
import { elementsOf, errorsOf, formOf, itemsOf, send, shown, submit } from './browser.js';
import { scratchFolders } from './scratch.js';
import { bodyOf, site } from './site.js';

test.after.each(() => assert.equal(scratchFolders(), []));

const imageAt = async (response) => readImage(await bodyOf(await response));
const all = (color) => [color, color, color, color];
const previewOf = (html) => elementsOf(html).findLast(({ tag }) => tag === 'img')?.src;

function counted() {
  const real = imageMagickEngine();
  const engine = {
    made: 0,
    reads: (type) => real.reads(type),
    render(job) {
      engine.made += job.outputs.length;
      return real.render(job);
    },
  };
  return engine;
}

const LAZY = { styles: { 'small.png': { steps: '60x40', lazy: true } } };

test('a hundred requests at once make a lazy style once, under its usual name', async () => {
  const engine = counted();
  const { Treasure, get, files } = site({ map: LAZY }, { engine });
  const record = await Treasure.create({ map: await imageFile('a.png') });
  assert.equal([engine.made, files()], [0, ['Treasure/1/map.png']]);
  const images = await Promise.all(
    Array.from({ length: 100 }, () => imageAt(get(record.fileUrl('map', 'small.png')))),
  );
  for (const image of images) assert.is(image.size, '60x40');
  assertQuarters(images[99]);
  assert.equal([engine.made, files()], [1, ['Treasure/1/map.png', 'Treasure/1/map.small.png']]);
});

test('a lazy style follows a replacement, works under a layout, and is not made for a refused request', async () => {
  for (const layout of [undefined, ':hash/:style.:extension']) {
    const world = site({ map: { ...LAZY, layout } });
    const record = await world.Treasure.create({ map: await imageFile('a.png') });
    const fetchStyle = () => world.get(record.fileUrl('map', 'small.png'));
    world.verdict = false;
    assert.equal([(await fetchStyle()).status, world.files().length], [403, 1]);
    world.verdict = true;
    assertQuarters(await imageAt(fetchStyle()));
    await record.update({ map: await imageFile('b.png', { color: BLUE }) });
    assertQuarters(await imageAt(fetchStyle()), all(BLUE));
  }
});

test('a geometry is made only under its signature', async () => {
  const { Treasure, get, files, asked } = site({ map: LAZY });
  const record = await Treasure.create({ map: await imageFile('a.png') });
  const url = record.fileUrl('map', '30x30#');
  const [path] = url.split('?');
  assert.is((await get(path)).status, 404);
  assert.is((await get(`${path}?geometry=30x30%23`)).status, 404);
  assert.is((await get(url.replaceAll('30x30', '31x31'))).status, 403);
  assert.is(files().length, 1);
  asked.length = 0;
  assert.is((await imageAt(get(url))).size, '30x30');
  assert.equal([asked, files().length], [[], 2]);

  await record.update({ map: await imageFile('a.jpg') });
  assert.equal([(await get(url)).status, files().length], [404, 1]);
});

test('a style of what is no image is a 404', async () => {
  const { Treasure, get } = site({ map: { ...LAZY, types: ['text/plain', 'image/*'] } });
  const record = await Treasure.create({ map: await imageFile('a.jpg') });
  const url = record.fileUrl('map', '30x30');
  await record.update({ map: textFile('words') });
  for (const each of [url, '/stash/Treasure/1/map.small.png']) assert.is((await get(each)).status, 404);
});

test('a URL that never expires stops working when the attachment becomes private', async () => {
  const open = site({ map: LAZY });
  const closed = site({ map: { ...LAZY, storage: disk({ root: tempFolder() }) } });
  const [shownRecord, hidden] = await Promise.all(
    [open, closed].map(async ({ Treasure }) => Treasure.create({ map: await imageFile('a.png') })),
  );
  closed.verdict = false;
  assert.is((await closed.get(shownRecord.fileUrl('map', '30x20'))).status, 403);
  assert.is((await imageAt(closed.get(await hidden.signedUrl('map', '30x20')))).size, '30x20');
});

test('an upload is checked at once, damage too, and no style is made for it', async () => {
  const engine = counted();
  const { upload } = site({ map: { styles: { 'a.png': '10x10' }, minWidth: 100 } }, { engine });
  const answer = async (file) => {
    const response = await upload(file, '?model=Treasure&attr=map');
    return [response.status, (await response.json()).errors?.[0].code];
  };
  const whole = await imageFile('a.png');
  assert.equal(await answer(whole), [201, undefined]);
  assert.equal(await answer(await imageFile('a.png', { width: 50 })), [422, 'minWidth']);
  assert.equal(await answer(new File([(await bytesOf(whole)).subarray(0, 150)], 'a.png')), [422, 'corrupt']);
  assert.is(engine.made, 0);
});

const CROPPED = { styles: { 'square.png': '20x20#' }, editable: ['crop', 'focus'] };

test('a form crops a stored file and moves its focus, and the preview follows', async () => {
  const { Treasure, get } = site({ map: CROPPED });
  const html = (await Treasure.create({ map: await imageFile('a.png') })).fileField('map');
  const cropped = (await send(Treasure, 1, submit(html, { 'a.png:crop': '60,40,60,40' }))).fileField('map');
  assert.is.not(previewOf(cropped), previewOf(html));
  assertQuarters(await imageAt(get(previewOf(cropped))), all(YELLOW));
  assertQuarters(await imageAt(get(itemsOf(cropped)[0]['data-url'])));

  const outside = (await send(Treasure, 1, submit(cropped, { 'a.png:crop': '100,0,60,40' }))).fileField(
    'map',
  );
  assert.is(errorsOf(outside), 'Map cannot be cropped outside its edges');
  assert.is(shown(outside, 'a.png', 'crop'), '60,40,60,40');

  const focused = await send(Treasure, 1, submit(outside, { 'a.png:crop': '', 'a.png:focus': '0.1,0.5' }));
  const { crop, focus } = focused.fileInfo('map');
  assert.equal([crop, focus], [undefined, { x: 0.1, y: 0.5 }]);
});

test("an unsaved upload's crop box stays in its own pixels, though the original is shrunk", async () => {
  const { Treasure, get, bytes } = site({ map: { ...CROPPED, original: '120x80>' } });
  const map = await imageFile('big.png', { width: 480, height: 320 });
  let record = await send(Treasure, null, formOf({ name: 'bad', map, 'map.crop': '260,0,200,140' }));
  record = await send(Treasure, null, submit(record.fileField('map'), { name: 'bad' }));
  const html = record.fileField('map');
  assert.equal([shown(html, 'big.png', 'crop'), itemsOf(html)[0]['data-width']], ['260,0,200,140', '480']);
  assert.is((await imageAt(get(previewOf(html)))).size, '480x320');
  await send(Treasure, null, submit(html));
  assertQuarters(await readImage(bytes('Treasure/1/map.square.png')), all(GREEN));
});

test('a crop box that misses a new file costs only the box', async () => {
  const { Treasure, bytes } = site({ map: CROPPED, stamp: CROPPED, mappy: { editable: ['crop'] } });
  const fields = { map: await imageFile('a.png', { color: RED }), mappy: textFile('x') };
  const record = await send(
    Treasure,
    null,
    formOf({ ...fields, 'map.crop': '500,0,9,9', 'mappy.crop': '0,0,9,9' }),
  );
  assert.equal(
    record.errors.map(({ code }) => code),
    ['crop', 'crop'],
  );
  await send(Treasure, null, submit(record.fileField('map') + record.fileField('mappy')));
  assertQuarters(await readImage(bytes('Treasure/1/map.square.png')), all(RED));
  assert.is(String(bytes('Treasure/1/mappy.txt')), 'x');
});

test('the preview is the smallest style that is large enough, private or not', async () => {
  const styles = { 'big.png': '400x400', 'fair.png': '180x180', 'tiny.png': '16x16' };
  for (const storage of [undefined, disk({ root: tempFolder() })]) {
    const { Treasure, get } = site({ map: { styles, storage } });
    const record = await Treasure.create({ map: await imageFile('a.png') });
    const sizeWith = async (preview) =>
      (await imageAt(get(previewOf(record.fileField('map', { preview }))))).size;
    assert.equal([await sizeWith(), await sizeWith('30x30#')], ['180x120', '30x30']);
    assert.is(previewOf(record.fileField('map', { preview: false })), undefined);
  }
});

test.run();
