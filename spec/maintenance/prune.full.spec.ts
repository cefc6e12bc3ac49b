import { disk, doctor, stash } from 'stash-magic';
import { model } from 'stash-magic/kysely';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { textFile, treasures } from '../support/treasures.js';
import { age, createAll, findings, LAYOUT, labelled, plant, redeclare } from './support.js';

const styles = { 'a.txt': labelled('a') };

async function stocked(count, map = {}) {
  const world = treasures({ map });
  await createAll(world.Treasure, count, (id) => ({ map: textFile(`map ${id}`) }));
  return world;
}

/** Gives the keys that went. */
async function pruned(world, models = world.Treasure, options = { force: true }) {
  age(world.root);
  const before = world.files();
  await doctor(models, { prune: true, ...options });
  return before.filter((key) => !world.files().includes(key));
}

function withTextIds(world, attachments) {
  world.sqlite.exec('create table notes (id text primary key, map text)');
  return class Note extends stash(model(world.db, 'notes'), { publicRoot: world.publicRoot, attachments }) {};
}

test('deletes the files of deleted rows and emptied columns, once they are a day old', async () => {
  const world = await stocked(10);
  world.sqlite.exec('delete from treasures where id = 1; update treasures set map = null where id = 2');
  const keys = ['Treasure/1/map.txt', 'Treasure/2/map.txt'];
  assert.equal(
    findings(await doctor(world.Treasure, { prune: true, force: true })),
    keys.map((key) => `fault orphan ${key}`),
  );
  assert.is(world.files().length, 10);
  assert.equal(await pruned(world, world.Treasure, { fix: true, prune: false, force: true }), []);
  assert.equal(await pruned(world, world.Treasure, {}), keys);
  assert.ok((await doctor(world.Treasure)).ok);
});

for (const [what, statement, gone] of [
  ['the table is empty', 'delete from treasures', 5],
  ['nearly everything looks orphaned', 'delete from treasures where id > 1', 4],
]) {
  test(`refuses if ${what}, unless forced`, async () => {
    const world = await stocked(5);
    world.sqlite.exec(statement);
    assert.equal(await pruned(world, world.Treasure, {}), []);
    assert.ok(findings(await doctor(world.Treasure, { prune: true })).includes('fault prune-refused'));
    assert.is((await pruned(world)).length, gone);
  });
}

test('spares unreadable rows, other models, and whatever it cannot attribute', async () => {
  const world = await stocked(2);
  world.sqlite.exec("update treasures set map = null, stamp = 'garbage' where id = 1");
  const strangers = ['Treasures/9/map.txt', 'Other/9/map.txt', 'Treasure/README', 'Treasure/tmp/map.txt'];
  const nearby = [
    'Treasure/2/notes.txt',
    'Treasure/2/map.by-hook.png',
    'Treasure/9/deep/map.txt',
    'Treasure/09/map.txt',
  ];
  for (const key of [...strangers, ...nearby, 'Treasure/9/map.txt']) plant(world.root, key);
  assert.equal(await pruned(world, redeclare(world, { map: {}, stamp: {} })), ['Treasure/9/map.txt']);
});

test('prunes nothing when a table cannot be read', async () => {
  const world = await stocked(2);
  plant(world.root, 'Treasure/9/map.txt');
  plant(world.root, 'Ghost/1/map.txt');
  class Ghost extends stash(model(world.db, 'ghosts'), {
    publicRoot: world.publicRoot,
    attachments: { map: {} },
  }) {}
  assert.equal(await pruned(world, [world.Treasure, Ghost]), []);
});

test('decides under the lock: a row that has come back keeps its file', async () => {
  const world = await stocked(3);
  const { map } = world.row(3);
  world.sqlite.exec('delete from treasures where id = 3');
  const real = disk({ root: world.root });
  async function stat(key) {
    if (key === 'Treasure/3/map.txt')
      world.sqlite.prepare('replace into treasures (id, map) values (3, ?)').run(map);
    return real.stat(key);
  }
  const Treasure = redeclare(world, { map: {} }, { storage: { ...real, stat }, publicRoot: undefined });
  assert.equal(await pruned(world, Treasure), []);
  assert.ok(world.row(3));
});

test("a subclass's files are neither missing for its parent, nor orphans", async () => {
  const world = await stocked(1);
  const { Treasure } = world;
  class Relic extends Treasure {}
  class Stamped extends stash(Treasure, { name: 'Treasure', attachments: { stamp: {} } }) {}
  await createAll(Relic, 2, () => ({ map: textFile('relic') }));
  await Stamped.create({ stamp: textFile('stamp') });
  assert.equal(findings(await doctor({ Treasure, Relic, Stamped })), []);

  world.sqlite.exec('delete from treasures where id = 3');
  assert.equal(await pruned(world, Treasure), []);
  assert.equal(await pruned(world, { Treasure, Relic, Stamped }), ['Relic/3/map.txt']);
});

test('two tables under one name protect each other', async () => {
  const world = await stocked(1);
  world.sqlite.exec('create table others (id integer primary key, map text)');
  const options = { publicRoot: world.publicRoot, name: 'Treasure', attachments: { map: {} } };
  class Other extends stash(model(world.db, 'others'), options) {}
  // As another process would leave them, since this one refuses to write for both.
  world.sqlite.exec(`insert into others values (7, '{"name":"map.txt","type":"text/plain","size":7}')`);
  plant(world.root, 'Treasure/7/map.txt');
  plant(world.root, 'Treasure/7/map.by-hook.png');
  assert.equal(await pruned(world, [world.Treasure, Other]), []);
});

for (const layout of [
  undefined,
  LAYOUT,
  ':model/:id/:attr.:style.:extension',
  ':attr/:id/:model.:hash-:style.:extension',
]) {
  test(`finds the orphans of single files and galleries under ${layout ?? 'the default layout'}`, async () => {
    const world = treasures({ map: { layout, styles }, photos: { many: true, layout, styles } });
    const values = (id) => ({
      map: textFile(`map ${id}`),
      photos: [textFile(`first ${id}`), textFile(`second ${id}`)],
    });
    await createAll(world.Treasure, 2, values);
    assert.equal(await pruned(world), []);
    world.sqlite.exec(
      "delete from treasures where id = 1; update treasures set photos = json_remove(photos, '$[0]')",
    );
    assert.is((await pruned(world)).length, 8);
    assert.equal(
      world
        .files()
        .map((key) => String(world.bytes(key)))
        .sort(),
      ['a map 2', 'a second 2', 'map 2', 'second 2'],
    );
  });
}

for (const layout of [undefined, LAYOUT]) {
  test(`reads text ids back from keys under ${layout ?? 'the default layout'}`, async () => {
    const world = treasures();
    const Note = withTextIds(world, { map: { layout } });
    for (const id of ['a/b', 'é.x', '007', '123', 'gone too', 'gone'])
      await Note.create({ id, map: textFile(id) });
    world.sqlite.exec("delete from notes where id like 'gone%'");
    await pruned(world, Note);
    assert.equal(
      world
        .files()
        .map((key) => String(world.bytes(key)))
        .sort(),
      ['007', '123', 'a/b', 'é.x'],
    );
  });
}

for (const layout of [
  ':model/2024/:hash.:style.:extension',
  () => ':model/2024/:attr.:hash.:style.:extension',
]) {
  test(`files under ${layout} are not taken for record 2024's, even if their column is unreadable`, async () => {
    const world = await stocked(2, { layout, styles });
    assert.equal(findings(await doctor(world.Treasure)), ['note unsearched-layout']);
    assert.equal(await pruned(world), []);
    world.sqlite.exec("update treasures set map = 'garbage' where id = 1");
    assert.equal(await pruned(world), []);
  });
}

test("another model's layout inside this model's folder is left alone", async () => {
  const world = await stocked(1);
  const Note = withTextIds(world, { map: { layout: 'Treasure/5/:hash.:style.:extension' } });
  await Note.create({ id: 'a', map: textFile('note') });
  assert.equal(await pruned(world, [world.Treasure, Note]), []);
  world.sqlite.exec("update notes set map = 'garbage'");
  assert.equal(await pruned(world, [world.Treasure, Note]), []);
});

test.run();
