import { createHash } from 'node:crypto';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import Database from 'better-sqlite3';
import { Kysely, SqliteDialect } from 'kysely';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { attacherOf } from '../../src/attachment/record/index.js';
import { SavedFile } from '../../src/attachment/styles/index.js';
import { assertColor, BLUE, GREEN, RED, readImage, YELLOW } from '../support/images.js';
import { filesUnder, tempFolder } from '../support/temp.js';
import { declareModels } from './fixtures/models.js';

// Release 0.1 wrote these rows and files. Never edit them: a new format gets a folder of its own.
const FIXTURE = fileURLToPath(new URL('fixtures/0.1', import.meta.url));
const POSTER = 'posters/000/000/001/cec480d243823651fd0682b5';

function openFixture() {
  const root = tempFolder();
  cpSync(join(FIXTURE, 'files'), root, { recursive: true });
  const sqlite = new Database(':memory:').exec(readFileSync(join(FIXTURE, 'rows.sql'), 'utf8'));
  const db = new Kysely({ dialect: new SqliteDialect({ database: sqlite }) });
  return { ...declareModels(db, root), root, sqlite };
}

async function assertPicture(record, which, color) {
  for (const [style, width] of [
    [undefined, 12],
    ['icon.png', 4],
  ]) {
    const image = await readImage(await buffer(await record.openFile(which, style)));
    assert.is(image.width, width);
    assertColor(image.pixel(1, 1), color);
  }
}

test('a single file', async () => {
  const treasure = await openFixture().Treasure.find(1);
  const value = { name: 'map.png', type: 'image/png', size: 95 };
  assert.equal(treasure.map, value);
  assert.equal(treasure.fileInfo('map'), {
    ...value,
    width: 12,
    height: 8,
    originalName: 'Île au trésor.png',
  });
  assert.is(treasure.fileUrl('map', 'icon.png'), '/stash/Treasure/1/map.icon.png');
  await assertPicture(treasure, 'map', RED);
});

test('a gallery with editable data', async () => {
  const treasure = await openFixture().Treasure.find(1);
  const item = (key) => ({ key, name: `photos-${key}.png`, type: 'image/png', size: 95 });
  const texts = { title: 'Palm', alt: 'A palm', copyright: 'The crew', group: 'flora' };
  assert.equal(treasure.photos, [
    { ...item('1320621335'), ...texts, crop: { x: 2, y: 1, width: 6, height: 6 } },
    { ...item('d74e0021ed'), focus: { x: 0.25, y: 0.5 } },
  ]);
  await assertPicture(treasure, treasure.photos[0], GREEN);
  await assertPicture(treasure, treasure.photos[1], BLUE);
});

test('a custom layout, with metadata', async () => {
  const treasure = await openFixture().Treasure.find(1);
  assert.is(treasure.fileUrl('poster'), `/stash/${POSTER}/original/Wanted-poster.jpg`);
  assert.is(treasure.fileUrl('poster', 'icon.png'), `/stash/${POSTER}/icon/Wanted-poster.png`);
  await assertPicture(treasure, 'poster', YELLOW);

  const { exif, checksum, placeholder } = treasure.fileInfo('poster');
  const bytes = await buffer(await treasure.openFile('poster'));
  assert.equal(exif, { Make: 'Pinhole' });
  assert.is(checksum, createHash('sha256').update(bytes).digest('hex'));
  assert.is(placeholder, '6g8CBYCJaHeIh3d8h4h4j3iIDwAA');
});

test('a blob, an id that needs escaping, and a row with no files', async () => {
  const { Treasure, Chest } = openFixture();
  assert.is(await text(await (await Treasure.find(1)).openFile('deed')), 'Finders keepers.\n');
  assert.is(await text(await (await Chest.find('oak/№1')).openFile('label')), 'Gold\n');
  const { map, photos } = await Treasure.find(3);
  assert.equal([map, photos], [null, []]);
});

test('styles do not turn stale with an upgrade', async () => {
  const treasure = await openFixture().Treasure.find(1);
  const attachers = ['map', 'photos', 'poster'].map((attr) => attacherOf(treasure, attr));
  const stale = attachers.flatMap((attacher) => SavedFile.all(attacher).map(({ isStale }) => isStale));
  assert.equal(stale, [false, false, false, false]);
});

test('a stage left by a crash is settled, and destroying the rows removes every file', async () => {
  const { Treasure, Chest, root, sqlite } = openFixture();
  const icon = async () => (await readImage(readFileSync(join(root, 'Treasure/2/map.icon.png')))).pixel(1, 1);
  assertColor(await icon(), GREEN);
  await Treasure.create();
  assertColor(await icon(), BLUE);

  for (const Model of [Treasure, Chest]) for await (const record of Model.all()) await record.destroy();
  assert.equal(filesUnder(root), []);
  assert.equal(sqlite.prepare('select name from stash_files').all(), []);
});

test.run();
