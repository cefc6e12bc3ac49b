import { copyFile } from 'node:fs/promises';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure, imageFile, textFile, treasures } from '../support/treasures.js';

const copy = { process: ({ input, output }) => copyFile(input, output) };

test('a template keeps real names in URLs, and a replacement clears the old keys', async () => {
  const layout = ':model/:attr/:id_partition/:style/:basename.:extension';
  const { Treasure, files } = treasures({ map: { layout, styles: { 'small.png': '10x' } } });
  const treasure = await Treasure.create({ id: 1234, map: await imageFile('Île au trésor.JPG') });
  await treasure.imageMagick('map', 'extra.gif').fit(5);

  const folder = 'Treasure/map/000/001/234';
  const names = ['extra/Île-au-trésor.gif', 'original/Île-au-trésor.jpg', 'small/Île-au-trésor.png'];
  assert.equal(
    files(),
    names.map((name) => `${folder}/${name}`),
  );
  assert.is(treasure.fileUrl('map', 'small.png'), `/stash/${folder}/small/%C3%8Ele-au-tr%C3%A9sor.png`);

  await treasure.imageMagick('map').flop();
  assert.is(files().length, 3, 'a rewrite keeps the undeclared style');
  await treasure.update({ map: await imageFile('b.png') });
  assert.equal(files(), [`${folder}/original/b.png`, `${folder}/small/b.png`]);
});

test('in a shared folder, deletes find their own keys even after the column in the path has changed', async () => {
  const layout = (record) => `${record.name}/:hash-:style.:extension`;
  const { Treasure, files, sqlite } = treasures({ map: { layout, styles: { 'copy.txt': copy } } });
  const stale = await Treasure.create({ name: 'shared', map: textFile('a') });
  sqlite.exec(`update treasures set name = 'renamed'`);
  const other = await Treasure.create({ name: 'shared', map: textFile('b') });
  const ownKeys = (record) =>
    [record.filePath('map', 'copy.txt'), record.filePath('map')].map((path) => path.slice(7));

  const current = await Treasure.find(1);
  assert.equal(ownKeys(current), ownKeys(stale));
  await current.update({ map: textFile('c') });
  assert.equal(files(), [...ownKeys(current), ...ownKeys(other)]);
  assert.match(files()[0], /^renamed\/[0-9a-f]{24}-copy\.txt$/);

  await stale.destroy();
  assert.equal(files(), ownKeys(other));
});

test('a template under which files could collide or escape is refused when declared', async () => {
  const unsound = [
    ':model/:id/:basename.:extension',
    ':model/:attr/:style/:basename.:extension',
    ':model/:id/:style.:extension',
    ':attr/:id/:style.:extension',
    ':model/:attr/:id-:basename/:style.:extension',
    ':model/:id/:attr_:style.:extension',
    ':model/:id/:attr/:style',
    ':model/:id/:attr/:style.:ext',
    '../:hash/:style.:extension',
    '/:hash/:style.:extension',
    '.staging/:hash/:style.:extension',
  ];
  for (const layout of unsound) await failure('INVALID_LAYOUT', () => treasures({ map: { layout } }));
  const layout = ':hash/:style.:extension';
  await failure('INVALID_STYLE', () => treasures({ map: { layout, styles: { 'original.jpg': '10x' } } }));
});

test("a function's template is checked at each upload, before anything is stored", async () => {
  const { Treasure, files, row } = treasures({
    map: { layout: ({ name }) => `${name}/:hash.:style.:extension` },
  });
  await failure('INVALID_LAYOUT', Treasure.create({ name: '..', map: textFile('a') }));
  assert.equal([files(), row()], [[], undefined]);
});

test.run();
