import { writeFile } from 'node:fs/promises';
import { buffer, text } from 'node:stream/consumers';
import { memory, regenerate } from 'stash-magic';
import { createHandler } from 'stash-magic/http';
import { transaction } from 'stash-magic/kysely';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { gate } from '../guarantees/harness/steps.js';
import { readImage } from '../support/images.js';
import { failure, imageFile, textFile, treasures } from '../support/treasures.js';

const picture = () => imageFile('island.png', { width: 40, height: 20 });
const box = (width) => ({ crop: { x: 0, y: 0, width, height: 10 } });
const cropWidth = {
  lazy: true,
  process: ({ file, output }) => writeFile(output, String(file.crop?.width ?? 'whole')),
};

test('first requests at once for a lazy style under a layout are all served', async () => {
  const layout = ':model/:attr/:id/:style.:extension';
  const { Treasure } = treasures({ map: { layout, styles: { 'width.txt': cropWidth } } });
  const url = (await Treasure.create({ map: textFile('a') })).fileUrl('map', 'width.txt');
  const handler = createHandler({ models: [Treasure], authorize: () => true });
  const get = async () => (await handler(new Request(`http://shop.test${url}`))).text();
  assert.equal(await Promise.all([get(), get(), get()]), ['whole', 'whole', 'whole']);
});

test('a rewrite before the worker has run leaves the upload queued', async () => {
  const [jobs, hooks] = [[], []];
  const queue = { add: async ({ token }) => void jobs.push(token) };
  const { Treasure, row, bytes } = treasures({ map: { styles: { 'small.png': '10x' } } }, { queue });
  Treasure.prototype.afterStash = (attr) => hooks.push(attr);
  const treasure = await Treasure.create({ map: await picture() });
  await treasure.imageMagick('map').rotate(90);
  assert.is(jobs.at(-1), JSON.parse(row().map).t, 'the last job is for the rewritten file');
  assert.not(treasure.stylesReady('map'));

  assert.is((await regenerate(Treasure, { stale: true })).done, 1);
  assert.equal(hooks, ['map']);
  assert.is((await readImage(bytes('Treasure/1/map.small.png'))).height, 20);
});

test('a storage that fails after a crop is committed says that the row is saved', async () => {
  const storage = memory();
  const { Treasure } = treasures({ map: { styles: { 'small.png': '10x' } } }, { storage });
  const treasure = await Treasure.create({ map: await picture() });
  const { put } = storage;
  storage.put = () => Promise.reject(new Error('The disk is full'));
  const error = await failure('STYLES_FAILED', treasure.editFile('map', box(10)));
  assert.match(error.message, /the row is saved.*The disk is full.*regenerate --stale/);

  storage.put = put;
  assert.is((await regenerate(Treasure, { stale: true })).done, 1);
  assert.is((await readImage(await buffer(await treasure.openFile('map', 'small.png')))).height, 10);
});

test('a lazy processor that runs during a new crop publishes that crop', async () => {
  const [started, cropped] = [gate(), gate()];
  const process = async (job) => {
    started.open();
    await cropped.opened;
    await cropWidth.process(job);
  };
  const { Treasure, bytes } = treasures({ map: { styles: { 'width.txt': { lazy: true, process } } } });
  const making = (await Treasure.create({ map: await picture() })).ensureStyle('map', 'width.txt');
  await started.opened;
  await (await Treasure.find(1)).editFile('map', box(12));
  cropped.open();
  await making;
  assert.is(String(bytes('Treasure/1/map.width.txt')), '12');
});

test('a lazy style opens inside a transaction, and is stored at its commit', async () => {
  const { Treasure, db, bytes } = treasures({ map: { styles: { 'width.txt': cropWidth } } });
  await transaction(db, async () => {
    const treasure = await Treasure.create({ map: textFile('a') });
    assert.is(await text(await treasure.openFile('map', 'width.txt')), 'whole');
    assert.is(bytes('Treasure/1/map.width.txt'), null);
  });
  assert.is(String(bytes('Treasure/1/map.width.txt')), 'whole');
});

test('a stale record cannot crop an upload that it never saw', async () => {
  const { Treasure, row } = treasures({ map: {}, photos: { many: true } });
  const stale = await Treasure.create({ map: await picture(), photos: [await picture()] });
  const [photo] = stale.photos;
  const current = await Treasure.find(1);
  await current.update({ map: await picture() });
  await current.imageMagick(photo).rotate(90);
  const before = row();

  await failure('FILE_REPLACED', stale.editFile(photo, box(10)));
  await failure('FILE_REPLACED', stale.editFile('map', box(10)));
  assert.equal(row(), before);
});

test("an error of the application's own is never taken for a lost connection", async () => {
  const { Treasure, db, files } = treasures();
  const own = Object.assign(new Error('Wall socket is out of stock'), { code: 'ECONNRESET' });
  const saveAndFail = () => Treasure.create({ map: textFile('a') }).then(() => Promise.reject(own));
  await failure('ECONNRESET', transaction(db, saveAndFail));
  assert.equal(files(), []);
  await transaction(db, () => failure('ECONNRESET', transaction(db, saveAndFail)));
  assert.equal(files(), []);
});

test.run();
