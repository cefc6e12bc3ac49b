import { writeFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { memory, regenerate, withTenant } from 'stash-magic';
import { transaction } from 'stash-magic/kysely';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { modelOf } from '../../src/attachment/model/index.js';
import { readImage } from '../support/images.js';
import { failure, imageFile } from '../support/treasures.js';
import { note, read, styles, world } from './world.js';

const crop = { x: 0, y: 0, width: 10, height: 20 };
const picture = () => imageFile('island.png', { width: 40, height: 20 });
const heightOf = async (record, ...which) =>
  (await readImage(await buffer(await record.openFile(...which)))).height;

for (const layout of [undefined, 'immutable']) {
  test(`a copy keeps type, name, crop and styles, under ${layout ?? 'the default layout'}`, async () => {
    const { declare, storage, keys } = world();
    const attachments = { map: { layout }, photos: { layout, many: true, styles: { 'small.png': '5x' } } };
    const Treasure = declare('Treasure', attachments);
    const sales = new File(['a,b\n1,2\n'], 'Q3 sales.csv', { type: 'text/csv' });
    const source = await Treasure.create({ map: sales, photos: [await picture()] });
    await source.editFile(source.photos[0], { crop, alt: 'An island' });
    await source.imageMagick(source.photos[0], 'built.png').resize(4);

    const copied = [];
    const { copy: copyInside } = storage;
    storage.copy = (from, ...rest) => copied.push(from) && copyInside(from, ...rest);
    const before = await keys();
    const copy = await Treasure.new().copyFilesFrom(source).save();
    assert.equal(copied.sort(), before, 'the storage copies each file itself');
    await source.destroy();

    assert.equal(copy.fileInfo('map'), {
      name: 'map.csv',
      type: 'text/csv',
      size: 8,
      originalName: 'Q3 sales.csv',
    });
    assert.is(await read(copy), 'a,b\n1,2\n');
    const [photo] = copy.photos;
    assert.equal([photo.crop, photo.alt], [crop, 'An island']);
    assert.equal(
      [await heightOf(copy, photo, 'small.png'), await heightOf(copy, photo, 'built.png')],
      [10, 8],
    );
    assert.is((await keys()).length, 4);
  });
}

test("a copy into another attachment meets that one's rules and gets its styles", async () => {
  const { declare } = world();
  const chart = { styles: { 'tiny.png': '2x' }, storage: memory(), maxSize: 5000 };
  const Treasure = declare('Treasure', { map: {}, chart, photos: { many: true } });
  const source = await Treasure.create({ map: note('text'), photos: [await picture(), await picture()] });
  await source.editFile(source.photos[1], { crop });
  const copy = await Treasure.new().copyFilesFrom(source, 'chart', source.photos[1]).save();
  assert.equal([copy.map, copy.fileInfo('chart').originalName], [null, 'island.png']);
  assert.is(await heightOf(copy, 'chart', 'tiny.png'), 4);

  await failure('VALIDATION_FAILED', copy.copyFilesFrom(source, 'chart', 'map').save());
  await failure('INVALID_OPTION', () => copy.copyFilesFrom(source, 'chart', 'photos'));
});

test("a copy's afterStash does not rewrite the original a second time", async () => {
  class Turned extends world().declare('Treasure', { map: {} }) {
    async afterStash(attr) {
      await this.imageMagick(attr).rotate(90);
    }
  }
  const source = await Turned.create({ map: await picture() });
  assert.is(await heightOf(await Turned.new().copyFilesFrom(source).save(), 'map'), 40);
});

test('a file that is still staged can be copied, and one that is replaced or unsaved cannot', async () => {
  const { declare, db, keys } = world();
  const Treasure = declare('Treasure', { map: { styles } });
  const [source, copy] = await transaction(db, async () => {
    const created = await Treasure.create({ map: note('one') });
    return [created, await Treasure.new().copyFilesFrom(created).save()];
  });
  assert.is(await read(copy, 'map', 'loud.txt'), 'ONE');

  await (await Treasure.find(source.id)).update({ map: note('two') });
  await failure('FILE_REPLACED', Treasure.new().copyFilesFrom(source).save());
  await failure('NOT_SAVED', () => Treasure.new().copyFilesFrom(Treasure.new({ map: note('a') })));
  await failure('COLUMN_MISSING', () => Treasure.new().copyFilesFrom(Treasure.from({ id: 1 })));
  assert.is((await keys()).length, 4);
});

test('a write-once file gets new keys when it is rewritten, and a new URL when it is cropped', async () => {
  const { declare, keys } = world();
  const Treasure = declare('Treasure', { map: { layout: 'immutable', styles: { 'small.png': '5x' } } });
  const record = await Treasure.create({ map: await picture() });
  await record.imageMagick('map', 'built.png').resize(4);
  const [before, url] = [await keys(), record.fileUrl('map', 'small.png')];
  assert.match(url, /^\/stash\/Treasure\/1\/[0-9a-f]{24}\/map\.small\.png$/);
  await record.editFile('map', { crop });
  assert.is(record.fileUrl('map', 'small.png'), `${url}?v=1`);

  await record.imageMagick('map').rotate(90);
  assert.equal(
    (await keys()).map((key) => before.includes(key)),
    [false, false, false],
  );
  assert.equal([await heightOf(record, 'map'), await heightOf(record, 'map', 'built.png')], [40, 2]);
});

test('a record is copied from one tenant to another', async () => {
  const { declare } = world();
  const Treasure = declare('Treasure', { map: { styles }, chart: {} }, { tenants: {} });
  const source = await withTenant('acme', () => Treasure.create({ map: note('one') }));
  // The other tenant's queries find no row of that id.
  const { adapter } = modelOf(Treasure);
  const { find } = adapter;
  adapter.find = (Model, id) => (id === 1 && modelOf(Model).tenant !== 'acme' ? null : find(Model, id));
  await withTenant('globex', async () => {
    const copy = await Treasure.new().copyFilesFrom(source).copyFilesFrom(source, 'chart', 'map').save();
    assert.equal([await read(copy, 'map', 'loud.txt'), await read(copy, 'chart')], ['ONE', 'one']);
  });
});

test('a process style that could not follow a new crop is stale', async () => {
  const { declare, storage } = world();
  const process = ({ output, file }) => writeFile(output, String(file.crop?.width));
  const Treasure = declare('Treasure', { map: { styles: { 'width.txt': { version: 1, process } } } });
  const record = await Treasure.create({ map: await picture() });
  const { put } = storage;
  storage.put = () => Promise.reject(new Error('The disk is full'));
  await failure('STYLES_FAILED', record.editFile('map', { crop }));
  storage.put = put;
  assert.is((await regenerate(Treasure, { stale: true })).done, 1);
  assert.is(await read(await record.reload(), 'map', 'width.txt'), '10');
  await record.editFile('map', { crop: null });
  assert.is((await regenerate(Treasure, { stale: true })).done, 0);
});

test.run();
