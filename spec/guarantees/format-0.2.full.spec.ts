import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { fileURLToPath, pathToFileURL } from 'node:url';
import Database from 'better-sqlite3';
import { Kysely, SqliteDialect } from 'kysely';
import { regenerate } from 'stash-magic';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { assertColor, BLUE, GREEN, RED, readImage, YELLOW } from '../support/images.js';
import { filesUnder, tempFolder } from '../support/temp.js';
import { declareModels } from './fixtures/models.js';

// Release 0.2 wrote these rows and files. Never edit them: a new format gets a folder of its own.
// Row 2 was stored by a subclass, and its replacement is still staged. Row 3 is a copy of row 1, made with SQL.
const FIXTURE = fileURLToPath(new URL('fixtures/0.2', import.meta.url));
const PROJECT = fileURLToPath(new URL('../..', import.meta.url));
const RELEASE_0_1 = 'f249830';

function openFixture() {
  const root = tempFolder();
  cpSync(join(FIXTURE, 'files'), root, { recursive: true });
  const sqlite = new Database(':memory:').exec(readFileSync(join(FIXTURE, 'rows.sql'), 'utf8'));
  const connect = () => new Kysely({ dialect: new SqliteDialect({ database: sqlite }) });
  return { ...declareModels(connect(), root), root, sqlite, connect };
}

async function assertPicture(record, which, color) {
  for (const style of [undefined, 'icon.png']) {
    assertColor((await readImage(await buffer(await record.openFile(which, style)))).pixel(1, 1), color);
  }
}

async function assertFirstRows({ Treasure, Chest }) {
  const treasure = await Treasure.find(1);
  assert.is(treasure.fileUrl('map', 'icon.png'), '/stash/Treasure/1/map.icon.png');
  assert.is(treasure.fileInfo('map').originalName, 'Île au trésor.png');
  await assertPicture(treasure, 'map', RED);
  await assertPicture(treasure, treasure.photos[0], GREEN);
  await assertPicture(treasure, 'poster', YELLOW);
  assert.is(await text(await treasure.openFile('deed')), 'Finders keepers.\n');
  assert.is(await text(await (await Chest.find('oak/№1')).openFile('label')), 'Gold\n');
}

/** The fixture's models, on the source of release 0.1. */
async function releasedModels(db, root) {
  const folder = tempFolder();
  const archive = execFileSync('git', ['archive', RELEASE_0_1, 'src', 'package.json'], {
    cwd: PROJECT,
    maxBuffer: 2 ** 26,
  });
  execFileSync('tar', ['-x', '-C', folder], { input: archive });
  symlinkSync(join(PROJECT, 'node_modules'), join(folder, 'node_modules'));
  const models = readFileSync(new URL('fixtures/models.ts', import.meta.url), 'utf8')
    .replace("'stash-magic'", "'./src/index.js'")
    .replace("'stash-magic/kysely'", "'./src/orm/kysely/index.js'");
  writeFileSync(join(folder, 'models.ts'), models);
  return (await import(pathToFileURL(join(folder, 'models.ts')).href)).declareModels(db, root);
}

test('every kind of file opens, and no style is stale', async () => {
  const fixture = openFixture();
  await assertFirstRows(fixture);
  await assertPicture(await fixture.Treasure.find(2), 'map', BLUE);
  await assertPicture(await fixture.Treasure.find(3), 'poster', YELLOW);
  assert.is((await regenerate(fixture.Treasure, { stale: true, dryRun: true })).done, 0);
});

test('the stage is settled, the copy deletes nothing, and destroying the rest removes every file', async () => {
  const { Treasure, Chest, root } = openFixture();
  await (await Treasure.find(3)).destroy();
  assert.equal(
    filesUnder(root).filter((key) => /^(Gold|\.)/.test(key)),
    [],
  );
  await assertFirstRows({ Treasure, Chest });
  for (const Model of [Treasure, Chest]) for await (const record of Model.all()) await record.destroy();
  assert.equal(filesUnder(root), []);
});

test('release 0.1 and this one read what the other writes, as during a rolling deploy', async () => {
  const { Treasure, root, connect } = openFixture();
  const old = await releasedModels(connect(), root);
  await assertFirstRows(old);

  const picture = async (id) =>
    new File([await buffer(await (await Treasure.find(id)).openFile('map'))], 'map.png');
  const { id } = await Treasure.create({ map: await picture(1) });
  const record = await old.Treasure.find(id);
  await assertPicture(record, 'map', RED);
  await record.editFile('map', { title: 'Edited by 0.1' });
  await assertPicture(await Treasure.find(id), 'map', RED);
  await record.update({ map: await picture(2) });
  await assertPicture(await Treasure.find(id), 'map', BLUE);
  await (await Treasure.find(id)).destroy();
  assert.equal(
    filesUnder(root).filter((key) => key.includes(`Treasure/${id}/`)),
    [],
  );
});

test.run();
