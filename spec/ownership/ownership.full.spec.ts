import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { disk, memory, regenerate, stash, withTenant } from 'stash-magic';
import { databaseStorage, databaseStorageMigration, transaction } from 'stash-magic/kysely';
import { importFiles } from 'stash-magic/maintenance';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { modelOf } from '../../src/attachment/model/index.js';
import { Stage } from '../../src/attachment/staging/index.js';
import { modelOfJob, runStyleJob } from '../../src/attachment/styles/index.js';
import { runJob } from '../../src/queue/jobs.js';
import { warningsDuring } from '../guarantees/harness/install.js';
import { tempFolder } from '../support/temp.js';
import { failure, imageFile } from '../support/treasures.js';
import { COLUMNS, note, read, shout, styles, visitor, world } from './world.js';

const HASHED = 'files/:hash/:style.:extension';
const LAYOUTS = [undefined, ':model/:attr/:id/:style.:extension', 'immutable', HASHED];
const quietly = async (work) => assert.equal(await warningsDuring(work), []);

/** Fails the storage's moves during `work`, which leaves a committed stage as a crash would. */
async function strand(storage, work) {
  const { move } = storage;
  storage.move = () => Promise.reject(new Error('The disk is gone'));
  await warningsDuring(() => failure('SETTLE_FAILED', work()));
  storage.move = move;
}

for (const layout of LAYOUTS) {
  const under = layout ?? 'the default layout';
  const map = { styles, layout };

  test(`a renamed class reads, serves, regenerates and deletes its files, under ${under}`, async () => {
    const { declare, keys } = world();
    await declare('Treasure', { map }).create({ map: note('old') });
    const Renamed = declare('Relic', { map });
    const record = await Renamed.find(1);
    assert.equal([await read(record), await read(record, 'map', 'loud.txt')], ['old', 'OLD']);
    assert.is(await visitor(Renamed)(record.fileUrl('map', 'late.txt')), 'OLD');
    if (layout !== HASHED) assert.is(await visitor(Renamed)(record.fileUrl('map')), 'old');

    assert.equal(await regenerate(Renamed), { done: 1, skipped: 0, failed: [] });
    assert.is((await keys()).length, 3);
    await quietly(() => record.update({ map: note('new') }));
    assert.is((await keys()).filter((key) => !key.includes('Treasure')).length, 2);
    await quietly(() => record.destroy());
    assert.equal(await keys(), []);
  });

  test(`a renamed column keeps its files from a later one of the old name, under ${under}`, async () => {
    const { declare, sqlite, keys } = world();
    await declare('Treasure', { map }).create({ map: note('first') });
    sqlite.exec(`alter table treasures drop column chart; alter table treasures rename column map to chart;
      alter table treasures add column map text`);
    const Treasure = declare('Treasure', { map, chart: map });
    const record = await Treasure.find(1);
    await quietly(() => record.update({ map: note('later') }));
    const get = visitor(Treasure);
    for (const [attr, content] of Object.entries({ chart: 'FIRST', map: 'LATER' })) {
      assert.is(await read(record, attr), content.toLowerCase());
      assert.is(await read(record, attr, 'loud.txt'), content);
      assert.is(await get(record.fileUrl(attr, 'late.txt')), content);
    }
    await quietly(async () => (await Treasure.find(1)).update({ chart: null }));
    assert.is((await keys()).length, 3);
    assert.is(await read(await Treasure.find(1), 'map', 'late.txt'), 'LATER');
  });

  test(`a copied row never deletes or restyles what it borrowed, under ${under}`, async () => {
    const { declare, sqlite, keys } = world();
    const Treasure = declare('Treasure', { map });
    const source = await Treasure.create({ map: note('source') });
    sqlite.exec(`insert into treasures (map) select map from treasures union all select map from treasures;
      create table archive ${COLUMNS}; insert into archive select * from treasures where id = 1`);
    const before = await keys();
    const copies = [await Treasure.find(2), await Treasure.find(3)];
    copies.push(await declare('Archived', { map }, { table: 'archive' }).find(1));
    for (const copy of copies) assert.is(await read(copy), 'source');
    await failure('FILE_BORROWED', copies[2].ensureStyle('map', 'late.txt'));
    await copies[0].update({ map: note('own') });
    for (const copy of copies) await quietly(() => copy.destroy());
    assert.equal(await keys(), before);
    assert.is(await read(source), 'source');
  });
}

test('a job that was queued before a rename is still done', async () => {
  const { declare, sqlite } = world();
  const jobs = [];
  const queue = { add: async (job) => void jobs.push(job) };
  const Treasure = declare('Treasure', undefined, { name: 'Treasure', queue });
  for (const content of ['one', 'two']) await Treasure.create({ map: note(content) });
  sqlite.exec('update treasures set chart = map, map = null');
  const renamed = [
    declare('Chest', { chart: { styles } }, { name: 'Chest', queue }),
    declare('Treasure', { map: {}, chart: { styles } }, { name: 'Treasure', queue }),
  ];
  const Other = declare('Other', undefined, { name: 'Other', table: 'absent' });
  for (const [index, Model] of renamed.entries()) {
    const found = await modelOfJob([Other, Model].map(modelOf), jobs[index]);
    assert.equal(
      [await runStyleJob(found, jobs[index]), await runStyleJob(found, jobs[index])],
      [true, false],
    );
    assert.is(await read(await Model.find(index + 1), 'chart', 'loud.txt'), ['ONE', 'TWO'][index]);
  }
});

test('a renamed gallery still knows its items', async () => {
  const { declare, sqlite, keys } = world();
  const gallery = { many: true, styles };
  await declare('Treasure', { photos: gallery }).create({ photos: [note('a'), note('b')] });
  sqlite.exec('alter table treasures rename column photos to pictures');
  const record = await declare('Treasure', { pictures: gallery }).find(1);
  assert.is(await read(record, record.pictures[1], 'late.txt'), 'B');
  await quietly(() => record.removeFile(record.pictures[1]));
  assert.is((await keys()).length, 2);
});

test('a row belongs to its table, whichever class loads it', async () => {
  const { declare, keys } = world();
  const Treasure = declare('Treasure');
  class Gold extends stash(Treasure, { attachments: { chart: {} } }) {}
  await Gold.create({ map: note('gold'), chart: note('only in the subclass') });
  await quietly(async () => (await Treasure.find(1)).update({ map: note('replaced') }));
  assert.is(await read(await Gold.find(1)), 'replaced');
  assert.equal(await keys(), ['Gold/1/chart.txt', 'Treasure/1/map.loud.txt', 'Treasure/1/map.txt']);
  await quietly(async () => (await Treasure.find(1)).destroy());
  assert.equal(await keys(), []);
});

test('two bundles that give each other’s names to their classes agree on URLs, uploads and jobs', async () => {
  const { declare, sqlite } = world();
  sqlite.exec(`create table users ${COLUMNS}`);
  const jobs = [];
  const queue = { add: async (job) => void jobs.push(job) };
  const bundle = (treasure, user) => [
    declare(treasure, { map: { styles, maxSize: 8 } }, { queue }),
    declare(user, { map: { maxSize: 99 } }, { table: 'users' }),
  ];
  const [pages, routes] = [bundle('i', 'l'), bundle('l', 'i')];
  const warnings = await warningsDuring(async () => {
    for (const content of ['treasure', 'another']) await pages[0].create({ map: note(content) });
  });
  assert.is(warnings.length, 1);
  assert.match(warnings[0], "name: 'User'");
  await warningsDuring(() => pages[1].create({ map: note('user') }));

  const [get, record] = [visitor(...routes), await pages[0].find(1)];
  assert.is(await get(record.fileUrl('map')), 'treasure');
  assert.is(await runJob(routes.map(modelOf), jobs[0]), true);
  assert.is(await read(await routes[0].find(1), 'map', 'loud.txt'), 'TREASURE');

  const url = /data-upload-url="([^"]+)"/.exec(record.fileField('map'))[1].replaceAll('&amp;', '&');
  const body = new FormData();
  body.set('file', note('over eight bytes'));
  assert.is(await get(url, { method: 'POST', body }), 413, "the treasure's limit applies");
});

test('an upload URL that names no table reaches a renamed class by its usual table', async () => {
  const { declare } = world();
  const [Page, Route] = ['Treasure', 'dc'].map((name) => declare(name, { map: { maxSize: 8 } }));
  assert.match(Page.new().fileField('map'), '/uploads?model=Treasure&amp;attr=map"');
  const body = new FormData();
  body.set('file', note('over eight bytes'));
  const post = (model) => visitor(Route)(`/uploads?model=${model}&attr=map`, { method: 'POST', body });
  assert.equal([await post('Treasure'), await post('User')], [413, 400]);
});

test('a move that died between its copy and its deletion puts nothing in the trash', async () => {
  const { declare, storage, keys, trash } = world();
  const record = await declare('Treasure').create({ map: note('old') });
  const { move } = storage;
  storage.move = async (from, to, options) => {
    await storage.copy(from, to, options);
    if (from.endsWith('original')) throw new Error('Killed');
  };
  await warningsDuring(() => failure('SETTLE_FAILED', record.update({ map: note('the new one') })));
  storage.move = move;
  await quietly(() => declare('Treasure').create());
  assert.equal([await keys(), await trash()], [['Treasure/1/map.loud.txt', 'Treasure/1/map.txt'], []]);
  assert.is(await read(record), 'the new one');
});

test('a stage that a class left under its old name is recovered', async () => {
  const { declare, storage, keys } = world();
  await strand(storage, () => declare('Treasure').create({ map: note('a') }));
  await declare('Relic').create();
  assert.equal(await keys(), ['Treasure/1/map.loud.txt', 'Treasure/1/map.txt']);
});

test('a folder belongs to one living table, and a renamed table keeps it', async () => {
  const root = tempFolder();
  const { declare, sqlite } = world();
  const on = (table) => declare('Item', undefined, { table, storage: disk({ root }) });
  sqlite.exec(`attach ':memory:' as acme; create table acme.treasures ${COLUMNS}`);
  await on('treasures').create({ map: note('first') });
  assert.match(
    (await failure('NAME_TAKEN', on('acme.treasures').create({ map: note('b') }))).message,
    'tenants',
  );
  assert.equal(sqlite.prepare('select * from acme.treasures').all(), []);

  sqlite.exec('alter table main.treasures rename to relics');
  await quietly(async () => (await on('relics').find(1)).update({ map: note('second') }));
  sqlite.exec(`create table main.treasures ${COLUMNS}`);
  await failure('NAME_TAKEN', on('treasures').create({ map: note('c') }));
  assert.is(await read(await on('relics').find(1)), 'second');
});

for (const layout of LAYOUTS.slice(0, 2)) {
  test(`two databases on one root trash each other's files, under ${layout ?? 'the default layout'}`, async () => {
    const development = world();
    const testing = world(development.storage);
    const [Dev, Test] = [development, testing].map(({ declare }) =>
      declare('Treasure', { map: { styles, layout } }),
    );
    const record = await Dev.create({ map: note('aaa') });
    const undone = transaction(testing.db, () =>
      Test.create({ map: note('xxx') }).then(() => Promise.reject(0)),
    );
    await quietly(() => undone.catch(() => {}));
    assert.is(await read(record), 'aaa');

    const warnings = await warningsDuring(async () => {
      await Test.create({ map: note('bbb') });
      assert.equal(await development.trash(), ['AAA', 'aaa']);
      // The file in place has the size that the row expects, but is the other database's.
      await record.update({ map: note('ccc') });
    });
    assert.equal(await development.trash(), ['AAA', 'BBB', 'aaa', 'bbb']);
    assert.is(warnings.length, 2);
    const [trashed] = await development.keys();
    assert.is(await visitor(Dev)(`/stash/${trashed}`), 404);
  });
}

test("destroying a row with no file trashes what another database has in that row's folder", async () => {
  const development = world();
  await development.declare('Treasure').create({ map: note('kept') });
  const empty = await world(development.storage).declare('Treasure').create();
  await warningsDuring(() => empty.destroy());
  assert.equal(await development.trash(), ['KEPT', 'kept']);
});

test("one database's recovery leaves another's open transaction alone", async () => {
  const [storage, folder] = [memory(), tempFolder()];
  const [first, second] = ['a', 'b'].map((name) => world(storage, join(folder, name)));
  const record = await first.declare('Treasure').create({ map: note('kept') });
  const undone = transaction(first.db, async () => {
    await record.destroy();
    // As if the other database were another process's.
    Stage.live.clear();
    await second.declare('Treasure').create();
    throw new Error('Changed my mind');
  });
  await undone.catch((error) => assert.is(error.message, 'Changed my mind'));
  assert.equal(await first.keys(), ['Treasure/1/map.loud.txt', 'Treasure/1/map.txt']);
});

test('a committed upload that its row does not show goes to the trash, with a warning', async () => {
  const { declare, db, trash } = world();
  const warnings = await warningsDuring(() =>
    transaction(db, async (trx) => {
      await declare('Treasure').create({ map: note('unseen') });
      await trx.updateTable('treasures').set({ map: null }).execute();
    }),
  );
  assert.match(warnings.join(), 'its row does not show it');
  assert.equal(await trash(), ['UNSEEN', 'unseen']);
});

test('a claim that was rolled back with database storage is made again', async () => {
  const { declare, db } = world();
  await databaseStorageMigration().up(db);
  const storage = databaseStorage(db);
  const Treasure = declare('Treasure', undefined, { storage });
  const create = () => Treasure.create({ map: note('a') });
  await transaction(db, () => create().then(() => Promise.reject(0))).catch(() => {});
  await create();
  assert.ok(await storage.stat('.claims/Treasure'));
});

test('tenants keep their folders apart, in URLs and settling too', async () => {
  const storage = memory();
  const [acme, globex] = [world(storage), world(storage)];
  const [Acme, Globex] = [acme, globex].map(({ declare }) => declare('Treasure', undefined, { tenants: {} }));
  await failure('TENANT_MISSING', Acme.create({ map: note('a') }));
  const record = await transaction(acme.db, () =>
    withTenant('acme', () => Acme.create({ map: note('acme') })),
  );
  await quietly(() => withTenant('glo/bex', () => Globex.create({ map: note('globex') })));
  assert.is(record.fileUrl('map'), '/stash/Treasure%40acme/1/map.txt');
  assert.ok((await acme.keys()).includes('Treasure@glo~2Fbex/1/map.txt'));

  const get = visitor(Acme);
  assert.is(await get(record.fileUrl('map', 'late.txt')), 'ACME');
  assert.is(await withTenant('glo/bex', () => visitor(Globex)(record.fileUrl('map'))), 404);
  assert.is(await get('/stash/Treasure@nobody/1/map.txt'), 404);
});

test('a recorded location cannot leave the storage, and the column fits varchar(255)', async () => {
  const { declare, sqlite } = world();
  sqlite.exec('create table documents (id text primary key, signed_contract text)');
  const Document = declare(
    'CustomerAgreement',
    { signed_contract: { styles: { 'icon.png': '2x2' } } },
    { table: 'documents' },
  );
  const { id } = await Document.create({
    id: randomUUID(),
    signed_contract: await imageFile(`${'é'.repeat(120)}.jpg`),
  });
  const { signed_contract: column } = sqlite.prepare('select * from documents').get();
  assert.ok(Buffer.byteLength(column) <= 255 && column.startsWith('{"name":'), column);
  assert.is(JSON.parse(column).l, `CustomerAgreement/${id}`);

  for (const l of ['../1', '.trash/1', 'a/..', '/etc/', 'a/b/c', 'a\\b/1', 'Treasure']) {
    sqlite
      .prepare('update documents set signed_contract = ?')
      .run(JSON.stringify({ ...JSON.parse(column), l }));
    await failure('COLUMN_UNREADABLE', async () => (await Document.find(id)).fileUrl('signed_contract'));
  }
});

test('a declared style that is missing is made by the handler, under any layout', async () => {
  for (const layout of LAYOUTS) {
    const { declare } = world();
    await declare('Treasure', { map: { layout, styles: { 's.txt': shout } } }).create({ map: note('a') });
    const Deployed = declare('Treasure', { map: { layout, styles: { 's.md': shout } } });
    assert.is(await visitor(Deployed)((await Deployed.find(1)).fileUrl('map', 's.md')), 'A');
  }
});

test('a column of plain URLs reads as no file, keeps its URL and takes an upload', async () => {
  const { declare, sqlite } = world();
  const url = 'https://cdn.shop.test/a b.jpg';
  sqlite.prepare('insert into treasures (map, photos) values (?, ?)').run(url, url);
  const record = await declare('Treasure', { map: {}, photos: { many: true } }).find(1);
  assert.equal([record.map, record.fileUrl('map')], [null, url]);
  assert.match(JSON.stringify(record) + record.fileField('map'), 'stash-field');
  assert.match(
    (await failure('COLUMN_UNREADABLE', record.addFiles('photos', [note('a')]))).message,
    'import',
  );
  assert.is(await read(await record.update({ map: note('new') })), 'new');
});

test('a path, a bucket URL and an inline image count as plain URLs, and other text does not', async () => {
  const { declare } = world();
  const Treasure = declare('Treasure', { map: {} });
  const urlOf = (map) => JSON.parse(JSON.stringify(Treasure.from({ id: 1, map }))).map.url;
  for (const url of [
    'a.jpg',
    'uploads/3fa9c1',
    'uploads/a b.jpeg?v=1',
    '//cdn.test/a',
    's3://bucket/a',
    'data:image/png;base64,AA==',
  ])
    assert.is(urlOf(url), url);
  for (const text of [
    'javascript://x%0Aalert(1)//a.jpg',
    'data:text/html;base64,AA==',
    '{"name":"map.jpg',
    'none',
  ])
    await failure('COLUMN_UNREADABLE', () => urlOf(text));
});

test('a list of URLs is listed in JSON, and imported whole or not at all', async () => {
  const { declare, sqlite } = world();
  const Treasure = declare('Treasure', { photos: { many: true } });
  const from = memory();
  const put = (name) => from.put(name, Readable.from([Buffer.from(name)]), { type: 'text/plain' });
  const importAll = () => importFiles(Treasure, { attr: 'photos', urls: true, from });
  sqlite.prepare('insert into treasures (photos) values (?)').run('["/a.txt", " /b.txt\\n"]');
  await put('a.txt');
  assert.equal((await importAll()).missing, [{ id: 1, path: 'b.txt' }]);
  const record = await Treasure.find(1);
  assert.equal(
    record.toJSON().photos.map(({ name }) => name),
    ['a.txt', 'b.txt'],
  );
  assert.match(record.fileField('photos'), 'a.txt');
  await put('b.txt');
  assert.is((await importAll()).done, 1);
  await record.reload();
  assert.equal(await Promise.all(record.photos.map((item) => read(record, item))), ['a.txt', 'b.txt']);
});

test('once a storage has refused to publish, later saves fail before their row is written', async () => {
  const { declare, storage } = world(Object.assign(memory(), { check: async () => {} }));
  const Treasure = declare('Treasure');
  await Treasure.create({ map: note('one') });
  storage.move = storage.check = () => Promise.reject(Object.assign(new Error('denied'), { code: 'DENIED' }));
  await warningsDuring(async () => {
    await failure('SETTLE_FAILED', Treasure.create({ map: note('two') }));
    await failure('DENIED', Treasure.create({ map: note('three') }));
  });
  assert.is(await Treasure.find(3), null);
});

test('retries of a stuck stage back off', async () => {
  const { declare, storage } = world();
  const Treasure = declare('Treasure');
  await strand(storage, () => Treasure.create({ map: note('a') }));
  let tries = 0;
  storage.move = () => Promise.reject(new Error(`Try ${++tries} failed`));
  const { now } = Date;
  const frozen = now();
  Date.now = () => frozen;
  await warningsDuring(async () => {
    for (let count = 0; count < 20; count++) await Treasure.create();
    assert.is(tries, 2);
    Date.now = () => frozen + 1000;
    for (let count = 0; count < 20; count++) await Treasure.create();
  }).finally(() => {
    Date.now = now;
  });
  assert.is(tries, 3);
});

test('a style whose source is reported missing counts as moved only if it was', async () => {
  const { declare, storage } = world();
  const record = await declare('Treasure').create({ map: note('old') });
  const { move } = storage;
  storage.move = (from, ...rest) => move(from.endsWith('loud.txt') ? `${from}?` : from, ...rest);
  await warningsDuring(() => failure('SETTLE_FAILED', record.update({ map: note('new') })));
  assert.is(await read(record, 'map', 'loud.txt'), 'NEW');
});

test.run();
