import { disk } from 'stash-magic';
import { importFiles } from 'stash-magic/maintenance';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { oldPath } from '../../src/maintenance/old-paths.js';
import { tempFolder } from '../support/temp.js';
import { failure, textFile, treasures } from '../support/treasures.js';
import { LAYOUT, labelled, outcome, plant, stamps } from './support.js';

const styles = { 'a.txt': labelled('a') };

/** `names` maps ids to the old file names. */
function oldApplication(names, attachments = { map: { styles } }, column = 'old') {
  const world = treasures(attachments);
  world.sqlite.exec(`alter table treasures add ${column} text`);
  const insert = world.sqlite.prepare(`insert into treasures (id, ${column}) values (?, ?)`);
  for (const [id, name] of Object.entries(names)) insert.run(id, name);
  const from = tempFolder();
  return { ...world, from, options: { attr: 'map', from, column, path: ':id/:filename' } };
}

for (const [preset, column, path] of [
  ['file_column', 'old', 'treasure/map/1234/My.Map.txt'],
  ['upload_column', 'old', 'treasure/map/1234/My.Map.txt'],
  ['paperclip', 'map_file_name', 'system/treasures/maps/000/001/234/original/My.Map.txt'],
  ['milton', 'filename', 'treasures/000/000/001/234/My.Map.txt'],
  ['uploadpack', 'map_file_name', 'upload/treasures/1234/My.Map_original.txt'],
]) {
  test(`adopts a file of ${preset}, and leaves it where it was`, async () => {
    const { Treasure, from, bytes } = oldApplication({ 1234: 'My.Map.txt' }, undefined, column);
    plant(from, path, 'island');
    const before = stamps(from);
    const result = await importFiles(Treasure, {
      attr: 'map',
      from,
      preset,
      ...(column === 'old' && { column }),
    });
    assert.equal(result, { done: 1, skipped: 0, failed: [], missing: [] });
    assert.is((await Treasure.find(1234)).fileInfo('map').originalName, 'My.Map.txt');
    assert.equal(
      ['map.txt', 'map.a.txt'].map((name) => String(bytes(`Treasure/1234/${name}`))),
      ['island', 'a island'],
    );
    assert.equal(stamps(from), before);
  });
}

test('names and ids are spelt as Rails spells them, and a file name is never a template', () => {
  const file = { model: 'PDFCategory', attr: 'coverSketch', id: 'a1b2c3d4-e5', name: ':id$&.txt' };
  assert.is(
    oldPath(':models/:attrs/:id_partition/:filename', file),
    'pdf_categories/cover_sketches/a1b/2c3/d4-/:id$&.txt',
  );
  assert.is(oldPath(':id_partition', { ...file, id: 1234567890 }), '001/234/567/890');
});

test('lists missing files, keeps the files that rows have, and can be run dry and again', async () => {
  const names = { 1: 'a.txt', 2: 'lost.txt', 3: 'c.txt', 4: null, 5: '../1/a.txt', 6: 'big.txt', 7: 'g.txt' };
  const { Treasure, from, options, files, bytes, sqlite, row } = oldApplication(names, {
    map: { maxSize: 10 },
  });
  for (const path of ['1/a.txt', '3/c.txt', '7/g.txt']) plant(from, path);
  plant(from, '6/big.txt', 'more than ten bytes');
  await (await Treasure.find(3)).update({ map: textFile('mine') });
  sqlite.exec("update treasures set map = 'garbage' where id = 7");

  assert.is((await importFiles(Treasure, { ...options, dryRun: true })).done, 2);
  assert.equal(files(), ['Treasure/3/map.txt']);
  const missing = [{ id: 2, path: '2/lost.txt' }];
  const failed = [
    'Treasure 5 map INVALID_OPTION',
    'Treasure 6 map VALIDATION_FAILED',
    'Treasure 7 map COLUMN_UNREADABLE',
  ];
  assert.equal(outcome(await importFiles(Treasure, options)), { done: 1, skipped: 2, missing, failed });
  assert.equal(outcome(await importFiles(Treasure, options)), { done: 0, skipped: 3, missing, failed });
  assert.equal(
    files().map((key) => String(bytes(key))),
    ['planted', 'mine'],
  );
  assert.is(row(7).map, 'garbage');
});

for (const declared of [{}, { many: true, layout: LAYOUT }]) {
  test(`an upload that comes first stays, with ${JSON.stringify(declared)}`, async () => {
    const { Treasure, from, options, files, bytes } = oldApplication(
      { 1: 'a.txt', 2: 'b.txt' },
      { map: declared },
    );
    for (const path of ['1/a.txt', '2/b.txt']) plant(from, path);
    const real = disk({ root: from });
    async function open(key) {
      const upload = declared.many ? [textFile('mine')] : textFile('mine');
      if (key === '1/a.txt') await (await Treasure.find(1)).update({ map: upload });
      return real.open(key);
    }
    const result = await importFiles(Treasure, { ...options, from: { ...real, open } });
    assert.equal(result, { done: 1, skipped: 1, failed: [], missing: [] });
    assert.equal(
      files()
        .map((key) => String(bytes(key)))
        .sort(),
      ['mine', 'planted'],
    );
  });
}

test("an old file inside the record's own folder is refused, since settling would delete it", async () => {
  const { Treasure, root, options, files } = oldApplication({ 1: 'map.text' });
  plant(root, 'Treasure/1/map.text');
  const result = await importFiles(Treasure, { ...options, from: root, path: 'Treasure/:id/:filename' });
  assert.equal(outcome(result).failed, ['Treasure 1 map INVALID_OPTION']);
  assert.equal(files(), ['Treasure/1/map.text']);
});

test('refuses bad options before any work', async () => {
  const { Treasure, options } = oldApplication({ 1: 'a.txt' });
  const bad = [
    { preset: 'toString' },
    { path: undefined },
    { path: ':style/:id' },
    { column: 'map' },
    { from: 7 },
  ];
  for (const change of bad) await failure('INVALID_OPTION', importFiles(Treasure, { ...options, ...change }));
  await failure('COLUMN_MISSING', importFiles(Treasure, { ...options, column: 'olde' }));
  await failure('UNKNOWN_ATTACHMENT', importFiles(Treasure, { ...options, attr: 'mop' }));
});

test.run();
