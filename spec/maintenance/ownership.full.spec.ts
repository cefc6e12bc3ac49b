import { readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import Database from 'better-sqlite3';
import { Kysely, SqliteDialect } from 'kysely';
import { disk, doctor, memory, regenerate, stash, withTenant } from 'stash-magic';
import { model } from 'stash-magic/kysely';
import { copyFiles, importFiles, moveFiles } from 'stash-magic/maintenance';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { filesUnder, tempFolder } from '../support/temp.js';
import { failure, imageFile, textFile, treasures } from '../support/treasures.js';
import { age, createAll, findings, labelled, outcome, plant, redeclare } from './support.js';

// Several specs trash files on purpose.
process.removeAllListeners('warning');

const styles = { 'a.txt': labelled('a') };
const HASHED = ':model/:hash.:style.:extension';

const kinds = (report) =>
  report.findings
    .filter(({ kind }) => kind !== 'unsearched-layout')
    .map(({ status, kind }) => `${status} ${kind}`)
    .sort();
const stored = ({ files }) => files().filter((key) => !key.startsWith('.trash/'));
const trashed = ({ files, bytes }) =>
  files()
    .flatMap((key) => (key.startsWith('.trash/') ? String(bytes(key)) : []))
    .sort();
const read = async (Model, id, attr = 'map', style?) =>
  text(await (await Model.find(id)).openFile(attr, style));
const named = (world, name, attachments) => redeclare(world, attachments, { name });
const copyRow = ({ sqlite }, id) =>
  sqlite.exec(`insert into treasures (map) select map from treasures where id = ${id}`);
/** Makes the rows look as release 0.1 wrote them. */
const forgetLocations = ({ sqlite }) =>
  sqlite.exec("update treasures set map = json_remove(map, '$.l', '$.f')");

async function stocked(count, map = { styles }) {
  const world = treasures({ map });
  await createAll(world.Treasure, count, (id) => ({ map: textFile(`map ${id}`) }));
  return world;
}

/** Two databases with the same table and the same public folder. */
function twoDatabases() {
  const publicRoot = tempFolder();
  const root = join(publicRoot, 'stash');
  const [Development, Tests] = ['development', 'tests'].map((name) => {
    const database = new Database(join(publicRoot, `${name}.sqlite`));
    database.exec('create table treasures (id integer primary key, map text)');
    return redeclare(
      { db: new Kysely({ dialect: new SqliteDialect({ database }) }), publicRoot },
      { map: { styles } },
    );
  });
  return {
    Development,
    Tests,
    root,
    files: () => filesUnder(root),
    bytes: (key) => readFileSync(join(root, key)),
  };
}

for (const [theirs, kind] of [
  ['a longer one', 'wrong-size'],
  ['same', 'missing-file'],
]) {
  test(`doctor puts back a file that another database displaced with "${theirs}"`, async () => {
    const world = twoDatabases();
    await world.Development.create({ map: textFile('mine') });
    await world.Tests.create({ map: textFile(theirs) });
    assert.equal(kinds(await doctor(world.Tests)), ['note trashed-file', 'note trashed-file']);
    assert.equal(kinds(await doctor(world.Development)), [`fault ${kind}`]);

    assert.equal(kinds(await doctor(world.Development, { fix: true })), [`fixed ${kind}`]);
    assert.ok((await doctor(world.Development, { fix: true })).ok);
    assert.equal(
      [await read(world.Development, 1), await read(world.Development, 1, 'map', 'a.txt'), trashed(world)],
      ['mine', 'a mine', [`a ${theirs}`, theirs].sort()],
    );
  });
}

test('doctor empties trash that is over 30 days old, except what a row misses or another table may', async () => {
  const world = await stocked(1);
  const { root, Treasure } = world;
  const batch = (days) =>
    `${(Date.now() - days * 86_400_000).toString(36)}-${String(days).padStart(16, '0')}`;
  rmSync(join(root, 'Treasure/1/map.txt'));
  plant(root, `.trash/Treasure/1/${batch(40)}-map.txt`, 'map 1');
  plant(root, `.trash/Treasure/7/${batch(31)}-map.txt`, 'expired');
  plant(root, `.trash/Treasure/7/${batch(29)}-map.txt`, 'recent');
  plant(root, `.trash/Island/7/${batch(32)}-map.txt`, 'theirs');
  plant(root, '.claims/Island', '{"table":"islands"}');

  assert.equal(kinds(await doctor(Treasure)), [
    'fault missing-file',
    'note expired-trash',
    'note trashed-file',
  ]);
  assert.ok((await doctor(Treasure, { fix: true })).ok);
  assert.equal([await read(Treasure, 1), await read(Treasure, 1, 'map', 'a.txt')], ['map 1', 'a map 1']);
  assert.equal(
    trashed(world).filter((each) => each !== 'a map 1'),
    ['recent', 'theirs'],
  );
});

for (const [what, layout, isOld] of [
  ['the default layout', undefined, false],
  ['a :hash layout', HASHED, false],
  ['a :hash layout in rows from 0.1', HASHED, true],
]) {
  test(`doctor gives a copied row files of its own, under ${what}`, async () => {
    const world = await stocked(1, { styles, layout });
    const { Treasure } = world;
    if (isOld) forgetLocations(world);
    copyRow(world, 1);
    assert.equal(kinds(await doctor(Treasure)), ['fault borrowed-file']);
    assert.ok((await doctor(Treasure, { fix: true })).ok);
    assert.equal([kinds(await doctor(Treasure)), await read(Treasure, 1)], [[], 'map 1']);
    await (await Treasure.find(1)).destroy();
    assert.equal([await read(Treasure, 2), await read(Treasure, 2, 'map', 'a.txt')], ['map 1', 'a map 1']);
    assert.is(world.files().length, 2);
  });
}

test('doctor records the location in rows from 0.1, unless it is in doubt', async () => {
  const world = await stocked(3);
  class Gold extends world.Treasure {}
  forgetLocations(world);
  rmSync(join(world.root, 'Treasure/2/map.txt'));
  plant(world.root, 'Gold/3/map.txt', 'map 3');
  plant(world.root, 'Gold/3/map.a.txt', 'a map 3');
  await doctor([world.Treasure, Gold], { fix: true });
  assert.equal(
    [1, 2, 3].map((id) => JSON.parse(world.row(id).map).l),
    ['Treasure/1', undefined, undefined],
  );
  assert.is(await read(named(world, 'Chest', { map: { styles } }), 1), 'map 1');
});

test('prune keeps borrowed styles, a renamed column, and the folder of a renamed model', async () => {
  const prune = async (world, models) => {
    age(world.root);
    const before = world.files();
    await doctor(models, { prune: true, force: true });
    assert.equal(
      before.filter((key) => !world.files().includes(key)),
      [],
    );
  };
  const borrowed = await stocked(1);
  copyRow(borrowed, 1);
  borrowed.sqlite.exec('delete from treasures where id = 1');
  await prune(borrowed, borrowed.Treasure);

  const renamed = await stocked(1);
  renamed.sqlite.exec('update treasures set mappy = map, map = null');
  await prune(renamed, redeclare(renamed, { map: {}, mappy: { styles } }));
  await prune(renamed, renamed.Treasure);

  // Another table's model has taken the old name.
  const swapped = await stocked(1);
  swapped.sqlite.exec('create table others (id integer primary key, map text)');
  const options = { name: 'Treasure', publicRoot: swapped.publicRoot, attachments: { map: {} } };
  class Other extends stash(model(swapped.db, 'others'), options) {}
  assert.equal(kinds(await doctor(Other)), ['fault folder-taken']);
  await prune(swapped, Other);
  forgetLocations(swapped);
  rmSync(join(swapped.root, '.claims'), { recursive: true });
  await prune(swapped, [Other, named(swapped, 'Chest', { map: { styles } })]);
});

for (const name of ['Gold', 'Treasure']) {
  test(`regenerate --prune keeps the styles of a subclass whose folder is ${name}`, async () => {
    const world = treasures({ map: { styles } });
    const attachments = { map: { styles: { 'gold.txt': labelled('gold') } } };
    class Gold extends stash(world.Treasure, { name, attachments }) {}
    await Gold.create({ map: textFile('one') });
    for (const style of ['a.txt', 'old.txt', 'kept.txt']) plant(world.root, `${name}/1/map.${style}`);
    await regenerate([Gold, world.Treasure], { prune: true, keep: ['kept.txt'] });
    const left = ['a.txt', 'gold.txt', 'kept.txt', 'txt'].map((end) => `${name}/1/map.${end}`);
    assert.equal([world.files(), kinds(await doctor([Gold, world.Treasure]))], [left, []]);
  });
}

test('move follows a renamed model and attachment, and can be stopped and run again', async () => {
  const world = await stocked(3);
  copyRow(world, 1);
  world.sqlite.exec('update treasures set stamp = map, map = null');
  const Chest = named(world, 'Chest', { stamp: { styles } });
  const before = world.files();
  assert.equal([(await moveFiles(Chest, { dryRun: true })).done, world.files()], [4, before]);

  const stop = new AbortController();
  const first = await moveFiles(Chest, {
    concurrency: 1,
    signal: stop.signal,
    onProgress: () => stop.abort(),
  });
  assert.equal([first.done, outcome(await moveFiles(Chest))], [1, { done: 2, skipped: 2, failed: [] }]);
  assert.equal(
    world.files(),
    [1, 2, 3, 4].flatMap((id) => [`Chest/${id}/stamp.a.txt`, `Chest/${id}/stamp.txt`]),
  );
  assert.equal([await read(Chest, 3, 'stamp'), await read(Chest, 4, 'stamp', 'a.txt')], ['map 3', 'a map 1']);
  assert.equal([kinds(await doctor(Chest)), (await regenerate(Chest, { stale: true })).done], [[], 0]);
});

test('move finishes a file whose row was committed before the run failed', async () => {
  const world = await stocked(1);
  const real = disk({ root: world.root });
  const broken = { ...real, move: () => Promise.reject(new Error('no rename')) };
  const Chest = (storage) =>
    redeclare(world, { map: { styles } }, { name: 'Chest', storage, publicRoot: undefined });
  assert.equal(outcome(await moveFiles(Chest(broken))).failed, ['Chest 1 map SETTLE_FAILED']);
  assert.is(await read(Chest(real), 1), 'map 1');
  await moveFiles(Chest(real));
  assert.equal(world.files(), ['Chest/1/map.a.txt', 'Chest/1/map.txt']);
});

test('move needs the old name for rows from 0.1 and from the Ruby gem', async () => {
  const world = await stocked(2);
  forgetLocations(world);
  world.sqlite.exec(
    `update treasures set map = '{:name=>"map.txt", :type=>"text/plain", :size=>5}' where id = 2`,
  );
  world.sqlite.exec('update treasures set stamp = map, map = null');
  const Chest = named(world, 'Chest', { stamp: { styles } });
  assert.match((await moveFiles(Chest)).failed[1].error.message, '--from');
  assert.equal(outcome(await moveFiles(Chest, { from: 'Treasure' })), { done: 2, skipped: 0, failed: [] });
  assert.equal(
    world.files(),
    [1, 2].flatMap((id) => [`Chest/${id}/stamp.a.txt`, `Chest/${id}/stamp.txt`]),
  );
  assert.equal([await read(Chest, 1, 'stamp'), await read(Chest, 2, 'stamp', 'a.txt')], ['map 1', 'a map 2']);
});

test("move takes a gallery in one save, and leaves a given subclass's files alone", async () => {
  const world = treasures({ photos: { many: true, styles } });
  class Gold extends stash(world.Treasure, { name: 'Gold', attachments: {} }) {}
  await world.Treasure.create({ photos: [textFile('one'), textFile('two')] });
  await Gold.create({ photos: [textFile('gold')] });
  const Chest = named(world, 'Chest', { photos: { many: true, styles } });
  assert.is((await moveFiles([Chest, Gold], { concurrency: 1, ids: [2] })).done, 0);
  assert.is((await moveFiles(Chest, { ids: [1] })).done, 2);
  const chest = await Chest.find(1);
  assert.equal(
    await Promise.all(chest.photos.map(async (item) => text(await chest.openFile(item, 'a.txt')))),
    ['a one', 'a two'],
  );
  assert.equal([...new Set(stored(world).map((key) => key.split('/')[0]))], ['Chest', 'Gold']);
});

test('import takes a column of URLs in place, and never undoes a change', async () => {
  const { Treasure, sqlite, row } = treasures({ map: { styles }, photos: { many: true } });
  const server = createServer(({ url }, response) => {
    if (url === '/removed.txt') sqlite.exec('update treasures set map = null where id = 5');
    response.writeHead(url === '/gone.txt' ? 404 : 200).end(`from ${url}`);
  });
  await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
  try {
    const host = `127.0.0.1:${server.address().port}`;
    const from = tempFolder();
    plant(from, 'uploads/Q3 sales.txt', 'local');
    const urls = [
      `http://${host}/a.txt`,
      '/uploads/Q3%20sales.txt?v=2',
      `http://${host}/gone.txt`,
      '/lost.txt',
      `http://${host}/removed.txt`,
    ];
    for (const url of urls) sqlite.prepare('insert into treasures (map, name) values (?, ?)').run(url, url);
    assert.equal([(await doctor(Treasure)).ok, (await regenerate(Treasure)).failed], [true, []]);

    const options = { attr: 'map', urls: true, from, allowHosts: [host] };
    const rest = { failed: ['Treasure 3 map VALIDATION_FAILED'], missing: [{ id: 4, path: 'lost.txt' }] };
    assert.equal(outcome(await importFiles(Treasure, options)), { done: 2, skipped: 2, ...rest });
    assert.equal(outcome(await importFiles(Treasure, options)), { done: 0, skipped: 3, ...rest });
    assert.equal(
      [await read(Treasure, 1, 'map', 'a.txt'), await read(Treasure, 2)],
      ['a from /a.txt', 'local'],
    );
    assert.is((await Treasure.find(2)).fileInfo('map').originalName, 'Q3 sales.txt');
    assert.equal([row(3).map, row(5).map], [urls[2], null]);

    await importFiles(Treasure, { ...options, attr: 'photos', column: 'name', ids: [1] });
    assert.is(await read(Treasure, 1, 'photos'), 'from /a.txt');
  } finally {
    server.close();
  }
});

test('import takes relative paths, bucket URLs and inline images', async () => {
  const { Treasure, sqlite } = treasures({ map: {} });
  const from = tempFolder();
  plant(from, 'uploads/a.txt', 'local');
  const image = Buffer.from(await (await imageFile('a.png')).arrayBuffer());
  for (const url of [
    'uploads/a.txt',
    's3://bucket/uploads/a.txt',
    `data:image/png;base64,${image.toString('base64')}`,
  ])
    sqlite.prepare('insert into treasures (map) values (?)').run(url);
  assert.is((await importFiles(Treasure, { attr: 'map', urls: true, from })).done, 3);
  assert.equal([await read(Treasure, 1), await read(Treasure, 2)], ['local', 'local']);
  assert.equal(await buffer(await (await Treasure.find(3)).openFile('map')), image);
});

test("the commands work on one tenant's folder, and copy carries its claim", async () => {
  const world = treasures({ map: {} }, { tenants: {} });
  await withTenant('acme', () => world.Treasure.create({ map: textFile('one') }));
  plant(world.root, 'Treasure@other/9/map.txt');
  age(world.root);
  await failure('TENANT_MISSING', doctor(world.Treasure));
  await failure('TENANT_MISSING', regenerate(world.Treasure));
  const [to, taken] = [memory(), tempFolder()];
  world.sqlite.exec('create table others (id integer)');
  plant(taken, '.claims/Treasure@acme', '{"table":"others"}');
  await withTenant('acme', async () => {
    assert.equal(findings(await doctor(world.Treasure, { prune: true, force: true })), []);
    await copyFiles(world.Treasure, { to });
    const refused = await copyFiles(world.Treasure, { to: disk({ root: taken }) });
    assert.equal(outcome(refused).failed, ['Treasure 1 map NAME_TAKEN']);
  });
  assert.equal(world.files(), ['Treasure@acme/1/map.txt', 'Treasure@other/9/map.txt']);
  assert.match(await text((await to.open('.claims/Treasure@acme')).body), 'treasures');
});

test('doctor names the step of a round trip that a storage fails, and leaves nothing behind', async () => {
  const refuse = () => Promise.reject(new Error('Access denied'));
  for (const [faultsOf, expected] of [
    [() => ({ put: refuse }), 'cannot write a file. Access denied'],
    [(real) => ({ open: (key) => real.open(key) }), 'cannot read a part of a file. It reported no error'],
    [() => ({ list: async function* () {} }), 'cannot list a folder'],
    [() => ({ check: refuse }), 'cannot publish a file. Access denied'],
  ]) {
    const real = memory();
    const { Treasure } = treasures(
      { map: {}, stamp: {} },
      { storage: { ...real, ...faultsOf(real) }, publicRoot: undefined },
    );
    const report = await doctor(Treasure);
    assert.equal(kinds(report), ['fault storage-failed']);
    assert.match(report.findings[0].message, expected);
    for await (const { key } of real.list('')) assert.unreachable(key);
  }
});

test('doctor, copy, move and regenerate touch ten times as many keys for a gallery ten times the size', async () => {
  async function touches(size) {
    let count = 0;
    const counted = (real) => ({
      ...real,
      stat(key) {
        count++;
        return real.stat(key);
      },
      async *list(folder) {
        for await (const object of real.list(folder)) {
          count++;
          yield object;
        }
      },
    });
    const options = { storage: counted(memory()), publicRoot: undefined };
    const world = treasures({ photos: { many: true, styles } }, options);
    await world.Treasure.create({ photos: Array.from({ length: size }, (_, index) => textFile(`${index}`)) });
    const attachments = { photos: { many: true, styles: { ...styles, 'b.txt': labelled('b') } } };
    const Chest = redeclare(world, attachments, { ...options, name: 'Chest' });
    const counts = [];
    for (const run of [
      () => doctor(Chest),
      () => doctor(Chest, { fix: true }),
      () => regenerate(Chest, { prune: true }),
      () => copyFiles(Chest, { to: counted(memory()) }),
      () => moveFiles(Chest),
    ]) {
      count = 0;
      assert.equal((await run()).failed ?? [], []);
      counts.push(count);
    }
    return counts;
  }
  const [few, many] = [await touches(4), await touches(40)];
  for (const [index, count] of many.entries()) assert.ok(count <= 11 * few[index], `${few} against ${many}`);
});

test.run();
