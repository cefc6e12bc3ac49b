import { doctor, withTenant } from 'stash-magic';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { warningsDuring } from '../guarantees/harness/install.js';
import { failure } from '../support/treasures.js';
import { note, read, styles, world } from './world.js';

const HASHED = 'files/:hash/:style.:extension';
const COPY = 'insert into treasures (map) select map from treasures where id = 1';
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
