import { mkdtempSync, rmSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { doctor, memory, withTenant } from 'stash-magic';
import { transaction } from 'stash-magic/kysely';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { warningsDuring } from '../guarantees/harness/install.js';
import { failure } from '../support/treasures.js';
import { COLUMNS, note, read, styles, world } from './world.js';

const HASHED = 'files/:hash/:style.:extension';
const COPY = 'insert into treasures (map) select map from treasures where id = 1';
const focus = { process: ({ file, output }) => writeFile(output, `${file.focus?.x}`) };
const both = async (record) => [await read(record), await read(record, 'map', 'loud.txt')];

for (const layout of [undefined, ':model/:attr/:id/:style.:extension']) {
  const under = layout ?? 'the default layout';

  test(`a copied row does not read its source's next upload, under ${under}`, async () => {
    const { declare, sqlite } = world();
    const Treasure = declare('Treasure', { map: { styles, layout } });
    const source = await Treasure.create({ map: note('shared') });
    sqlite.exec(COPY);
    await source.update({ map: note('secret') });
    assert.not((await doctor(Treasure, { fix: true })).ok);
    for (const style of [undefined, 'loud.txt'])
      await failure('FILE_MISSING', (await Treasure.find(2)).openFile('map', style));
  });

  test(`a row whose id has changed gets its file back from the trash, under ${under}`, async () => {
    const { declare, sqlite } = world();
    const Treasure = declare('Treasure', { map: { styles, layout } });
    await Treasure.create({ map: note('first') });
    sqlite.exec('update treasures set id = 5');
    await warningsDuring(() => Treasure.create({ id: 1, map: note('other') }));
    assert.ok((await doctor(Treasure, { fix: true })).ok);
    assert.equal(await both(await Treasure.find(5)), ['first', 'FIRST']);
    assert.equal(await both(await Treasure.find(1)), ['other', 'OTHER']);
  });
}

for (const layout of [undefined, ':model/:attr/:id/:style.:extension', HASHED]) {
  const under = layout ?? 'the default layout';

  test(`a copied row gets a lazy style, which stays its source's, under ${under}`, async () => {
    const { declare, sqlite, db, keys } = world();
    const Treasure = declare('Treasure', { map: { styles, layout } });
    const source = await Treasure.create({ map: note('shared') });
    sqlite.exec(`${COPY}; ${COPY}`);
    const late = async (id) => read(await Treasure.find(id), 'map', 'late.txt');
    assert.equal(
      [await transaction(db, () => late(2)), await late(2), await late(3)],
      Array(3).fill('SHARED'),
    );
    assert.ok(await (await Treasure.find(3)).fileExists('map', 'late.txt'));
    await (await Treasure.find(2)).destroy();
    assert.ok(await (await source.reload()).fileExists('map', 'late.txt'));
    await source.destroy();
    assert.equal(await keys(), []);
  });

  test(`a new focal point gives a copied row files of its own, under ${under}`, async () => {
    const { declare, sqlite, keys } = world();
    const options = { styles: { 'x.txt': focus }, layout };
    const Treasure = declare('Treasure', { map: options, photos: { ...options, many: true } });
    const source = await Treasure.create({ map: note('map'), photos: [note('photo')] });
    sqlite.exec('insert into treasures (map, photos) select map, photos from treasures');
    const copy = await Treasure.find(2);
    for (const which of ['map', copy.photos[0]]) await copy.editFile(which, { focus: { x: 0.25, y: 0 } });
    const seen = (record) =>
      Promise.all(['map', ...record.photos].map((which) => read(record, which, 'x.txt')));
    assert.equal(await seen(source), ['undefined', 'undefined']);
    await source.destroy();
    assert.equal([await read(copy), await seen(copy), (await keys()).length], ['map', ['0.25', '0.25'], 4]);
  });

  test(`so it does for a column that was copied within its row, under ${under}`, async () => {
    for (const [edited, other] of [
      ['map', 'chart'],
      ['chart', 'map'],
    ]) {
      const { declare, sqlite } = world();
      const options = { styles: { 'x.txt': focus }, layout };
      const record = await declare('Treasure', { map: options, chart: options }).create({ map: note('map') });
      sqlite.exec('update treasures set chart = map');
      await (await record.reload()).editFile(edited, { focus: { x: 0.25, y: 0 } });
      assert.equal(
        [await read(record, edited, 'x.txt'), await read(record, other, 'x.txt')],
        ['0.25', 'undefined'],
      );
    }
  });
}

test("a copy in another table does not read its source's next upload", async () => {
  const { declare, sqlite } = world();
  const source = await declare('Treasure').create({ map: note('shared') });
  sqlite.exec(`create table archive ${COLUMNS}; insert into archive select * from treasures`);
  const copy = await declare('Archive', undefined, { table: 'archive' }).find(1);
  assert.equal(await both(copy), ['shared', 'SHARED']);
  await source.update({ map: note('a secret') });
  for (const style of [undefined, 'loud.txt']) await failure('FILE_MISSING', copy.openFile('map', style));
});

test('a row whose id changed in the transaction of its upload gets its file from the trash', async () => {
  const { declare, db } = world();
  const Treasure = declare('Treasure');
  await warningsDuring(() =>
    transaction(db, async (trx) => {
      await Treasure.create({ map: note('first') });
      await trx.updateTable('treasures').set({ id: 5 }).execute();
    }),
  );
  assert.ok((await doctor(Treasure, { fix: true })).ok);
  assert.equal(await both(await Treasure.find(5)), ['first', 'FIRST']);
});

test("doctor puts back a row's own file, not a later one of that size from the other database", async () => {
  const [storage, folder] = [memory(), mkdtempSync(join(tmpdir(), 'stash-databases-'))];
  const [Dev, Test] = ['dev', 'test'].map((name) => world(storage, join(folder, name)).declare('Treasure'));
  await warningsDuring(async () => {
    const own = await Dev.create({ map: note('aaa') });
    for (const destroys of [false, true]) {
      const other = await Test.create({ id: 1, map: note('bbb') });
      await other.update({ map: note('ccc') });
      if (destroys) await other.destroy();
      await doctor(Dev, { fix: true });
      assert.equal(await both(own), ['aaa', 'AAA']);
      if (!destroys) await other.destroy().then(() => doctor(Dev, { fix: true }));
    }
  }).finally(() => rmSync(folder, { recursive: true }));
});

test("a parent class refuses to copy a subclass's column, and deletes its files with the row", async () => {
  const { declare, keys } = world();
  const Treasure = declare('Treasure');
  const Gold = declare('Gold', { map: {}, chart: { styles, layout: 'immutable' } });
  await Gold.create({ map: note('map'), chart: note('chart') });
  const record = await Treasure.find(1);
  await failure('ATTACHMENT_BYPASSED', Treasure.duplicate(record));
  await failure('ATTACHMENT_BYPASSED', Treasure.create({ ...record, id: undefined }));
  await (await Treasure.duplicate(record, { chart: null })).destroy();
  await record.destroy();
  assert.equal(await keys(), []);
});

/** A row as release 0.1 wrote it, and a copy of that. */
async function copiedOldRow() {
  const old = world();
  const Treasure = old.declare('Treasure', { map: { styles, layout: HASHED } });
  await Treasure.create({ map: note('shared') });
  old.sqlite.exec(`update treasures set map = json_remove(map, '$.l', '$.f'); ${COPY}`);
  return { ...old, Treasure };
}

test('a file from 0.1 that two rows share goes only with the last of them', async () => {
  const { Treasure, keys } = await copiedOldRow();
  await (await Treasure.find(2)).update({ map: null });
  assert.equal(await both(await Treasure.find(1)), ['shared', 'SHARED']);
  await (await Treasure.find(1)).destroy();
  assert.equal(await keys(), []);
});

test('in a table too large to search, such a file goes to the trash', async () => {
  const { Treasure, sqlite } = await copiedOldRow();
  sqlite.exec(`with recursive n (id) as (select 3 union all select id + 1 from n where id < 1100)
    insert into treasures (id) select id from n`);
  await warningsDuring(async () => (await Treasure.find(2)).destroy());
  assert.ok((await doctor(Treasure, { fix: true })).ok);
  assert.equal(await both(await Treasure.find(1)), ['shared', 'SHARED']);
});

test("a Ruby row's renamed column keeps its file from a later attachment of the old name", async () => {
  for (const attachments of [
    { map: {}, chart: {} },
    { chart: {}, map: {} },
  ]) {
    const { declare, sqlite } = world();
    const Treasure = declare('Treasure', attachments);
    await Treasure.create({ map: note('first') });
    sqlite.exec(
      `update treasures set map = null, chart = '{:name=>"map.txt", :type=>"text/plain", :size=>5}'`,
    );
    const record = await (await Treasure.find(1)).update({ map: note('later') });
    assert.equal([await read(record, 'chart'), await read(record)], ['first', 'later']);
  }
});

test("a row that has passed to another tenant outlives its first tenant's prune", async () => {
  const acme = world();
  const globex = world(acme.storage);
  const [Acme, Globex] = [acme, globex].map(({ declare }) => declare('Treasure', undefined, { tenants: {} }));
  await withTenant('acme', () => Acme.create({ map: note('sold') }));
  const { map } = acme.sqlite.prepare('delete from treasures returning map').get();
  globex.sqlite.prepare('insert into treasures (map) values (?)').run(map);

  const { stat } = acme.storage;
  acme.storage.stat = (key) => stat(key).then((found) => found && { ...found, modified: new Date(0) });
  await warningsDuring(() => withTenant('acme', () => doctor(Acme, { prune: true, force: true })));
  assert.is(await stat('Treasure@acme/1/map.txt'), null);
  await withTenant('globex', async () => {
    assert.ok((await doctor(Globex, { fix: true })).ok);
    assert.equal(await both(await Globex.find(1)), ['sold', 'SOLD']);
  });
});

test.run();
