import { text } from 'node:stream/consumers';
import { doctor, memory, stash } from 'stash-magic';
import { typeormAdapter } from 'stash-magic/typeorm';
import * as orm from 'typeorm';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure, imageFile, textFile } from '../support/treasures.js';
import { conforms } from './support/conformance.js';
import { freshDatabase, query, SPOIL_COMMIT, stopDatabases } from './support/databases.js';
import { closeAll, closing, contents } from './support/storage.js';
import { entity, nullable, optionsFor } from './support/typeorm.js';

test.after.each(closeAll);
test.after(stopDatabases);

const open = (config, poolSize) => new orm.DataSource(optionsFor(config, poolSize));

conforms(test, (config, poolSize) => {
  const dataSource = open(config, poolSize);
  return {
    async define(options) {
      class Treasure extends stash(class {}, { ...options, adapter: typeormAdapter(dataSource) }) {}
      entity(Treasure, 'treasures', { name: nullable('varchar'), map_size: nullable('integer') });
      await dataSource.setOptions({ entities: [Treasure] }).initialize();
      return Treasure;
    },
    build: (Treasure, values) => dataSource.manager.create(Treasure, values),
    save: (record, manager = dataSource.manager) => manager.save(record),
    destroy: (record, manager = dataSource.manager) => manager.remove(record),
    transaction: (work, manager = dataSource.manager) => manager.transaction(work),
    spoilCommit: (manager) => manager.query(SPOIL_COMMIT),
    close: () => dataSource.destroy(),
  };
});

/** A `Treasure` on an `Island`, in tables that TypeORM makes, on a pool of one. */
async function setUp({ attachments = { map: {} }, columns = {}, dialect = 'postgres', methods } = {}) {
  const config = await freshDatabase(dialect);
  const dataSource = open(config, 1);
  const storage = memory();
  class Treasure extends stash(orm.BaseEntity, {
    adapter: typeormAdapter(dataSource),
    storage,
    attachments,
  }) {}
  class Island {}
  Object.assign(Treasure.prototype, methods);
  const island = orm.ManyToOne(() => Island, 'treasures', { orphanedRowAction: 'delete' });
  entity(Treasure, 'chests', { name: nullable('varchar'), island, ...columns });
  entity(Island, 'islands', { treasures: orm.OneToMany(() => Treasure, 'island', { cascade: true }) });
  await dataSource.setOptions({ entities: [Treasure, Island], synchronize: true }).initialize();
  closing(() => dataSource.destroy());
  const treasures = dataSource.getRepository(Treasure);
  const create = (values) => treasures.save(treasures.create(values));
  return { config, dataSource, Treasure, Island, treasures, create, files: () => contents(storage) };
}

const ONE = { 'Treasure/1/map.txt': 'one' };
const TWO = { 'Treasure/1/map.txt': 'two' };

test("BaseEntity's create, merge, preload, reload and remove", async () => {
  const { Treasure, files } = await setUp();
  const treasure = await Treasure.create({ map: textFile('one') }).save();
  await (await Treasure.preload({ id: 1, map: textFile('second') })).save();
  await treasure.attach('map', textFile('dropped')).reload();
  assert.is(treasure.map.size, 6);
  await Treasure.merge(treasure, { map: null }).save();
  assert.equal(await files(), {});
  await Treasure.create({ id: 1, map: textFile('two') }).save();
  assert.equal(await files(), TWO);
  await treasure.remove();
  assert.equal(await files(), {});
});

test('copies, spreads and upserts of an entity leave its file alone', async () => {
  const { treasures, create, files } = await setUp();
  const treasure = await create({ map: textFile('one') });
  await treasures.save(treasures.create(treasure));
  await treasures.save(await treasures.save({ ...treasure, name: 'spread' }));
  await treasures.upsert(treasure, ['id']);
  await treasures.update(1, { name: 'updated' });
  assert.equal(
    [(await treasures.findOneBy({ map: orm.Not(orm.IsNull()) })).map.size, await files()],
    [3, ONE],
  );
});

test('writes that go round the entity refuse attachments', async () => {
  const { treasures, create, files } = await setUp();
  const treasure = await create({ map: textFile('one') });
  const map = textFile('two');
  const forged = '{"name":"map.html","type":"text/html","size":1}';
  for (const write of [
    () => treasures.save({ map }),
    () => treasures.save({ id: 1, map }),
    () => treasures.save({ id: 1, map: forged }),
    () => treasures.save({ id: 1, map: null }),
    () => treasures.insert({ map }),
    () => treasures.insert(treasures.create({ map })),
    () => treasures.update(1, { map }),
    () => treasures.update(1, treasures.create({ map })),
    () => treasures.upsert({ id: 1, map: forged }, ['id']),
    () => treasures.save(treasures.create({ map }), { listeners: false }),
    () => treasures.save(treasures.create({ map }), { transaction: false }),
    () => treasures.save(treasures.create({ map }), { reload: false }),
    () => treasures.save(treasure.attach('map', map), { listeners: false }),
    () => treasures.create(treasure),
    () => treasures.createQueryBuilder().update().set({ map }).callListeners(false).execute(),
  ]) {
    await failure('ATTACHMENT_BYPASSED', write);
  }
  assert.equal(
    [await treasures.count(), (await treasures.findOneBy({ id: 1 })).map.name, await files()],
    [1, 'map.txt', ONE],
  );
});

test('a refused file rejects the whole batch with its findings', async () => {
  const attachments = { map: { maxSize: 3, required: true } };
  const { treasures, create, files } = await setUp({
    attachments,
    columns: { id: orm.PrimaryColumn('varchar') },
  });
  const batch = treasures.create([
    { id: 'a', map: textFile('one') },
    { id: 'b', map: textFile('large') },
  ]);
  assert.is((await failure('VALIDATION_FAILED', treasures.save(batch))).errors[0].code, 'maxSize');
  assert.is((await failure('VALIDATION_FAILED', create({ id: 'c' }))).errors[0].code, 'required');
  assert.equal([await treasures.count(), await files()], [0, {}]);
  await treasures.save(batch[0]);
  assert.equal(await files(), { 'Treasure/a/map.txt': 'one' });
});

test('soft-removed rows keep their files', async () => {
  const { Treasure, treasures, create, files } = await setUp({
    columns: { deletedAt: orm.DeleteDateColumn() },
  });
  const treasure = await treasures.softRemove(await create({ map: textFile('one') }));
  const report = await doctor(Treasure, { prune: true, force: true });
  assert.equal([await treasures.count(), report.rows, await files()], [0, 1, ONE]);
  await treasures.save(treasure.attach('map', textFile('two')));
  assert.equal(await files(), TWO);
  await treasures.remove(treasure);
  assert.equal(await files(), {});
});

for (const type of ['jsonb', 'simple-json']) {
  test(`the column may be ${type}, NOT NULL, unselected and named otherwise`, async () => {
    const columns = { map: orm.Column(type, { name: 'map_data', select: false }) };
    const { config, treasures, create, files } = await setUp({ columns });
    const sizes = () => query(config, "select map_data::jsonb->>'size' as size from chests");
    await create({ map: textFile('1') });
    assert.equal(await sizes(), [{ size: '1' }]);
    const found = await treasures.findOneBy({ id: 1 });
    assert.equal(found.toJSON(), { id: 1, name: null });
    await treasures.save(found.attach('map', textFile('two')));
    assert.equal([await sizes(), await files()], [[{ size: '3' }], TWO]);
  });
}

test('a new file alone runs listeners and moves the version, and afterStash may save', async () => {
  const calls = [];
  const methods = {
    noted: () => calls.push('after update'),
    async afterStash() {
      await Object.assign(this, { name: await text(await this.openFile('map')) }).save();
    },
  };
  const { create } = await setUp({
    methods,
    columns: { version: orm.VersionColumn(), noted: orm.AfterUpdate() },
  });
  const treasure = await create({});
  await treasure.attach('map', textFile('one')).save();
  await treasure.reload();
  assert.equal([treasure.name, treasure.version, calls.length], ['one', 3, 2]);
});

for (const dialect of ['postgres', 'sqlite']) {
  test(`cascades store files, and an orphan's are deleted, on ${dialect}`, async () => {
    const { dataSource, Island, files } = await setUp({ dialect });
    const islands = dataSource.getRepository(Island);
    await islands.save(islands.create({ treasures: [{ map: textFile('one') }] }));
    const [island] = await islands.find({ relations: { treasures: true } });
    assert.is(JSON.parse(JSON.stringify(island)).treasures[0].map.url, '/stash/Treasure/1/map.txt');
    await islands.save(Object.assign(island, { treasures: [] }));
    assert.equal(await files(), {});
  });

  test(`an entity that a query runner loaded joins its transaction, on ${dialect}`, async () => {
    const { dataSource, Treasure, create, files } = await setUp({ dialect });
    await create({ map: await imageFile('a.png') });
    const runner = dataSource.createQueryRunner();
    await runner.startTransaction();
    const treasure = await runner.manager.findOneBy(Treasure, { id: 1 });
    await treasure.imageMagick('map').resize(20, 10, '!');
    await treasure.imageMagick('map', 'mini.gif').resize(4, 2);
    assert.not.ok('Treasure/1/map.mini.gif' in (await files()));
    await runner.commitTransaction();
    await runner.release();
    const ends = ['mini.gif', 'png', 'stash_thumb.gif'];
    assert.equal(
      Object.keys(await files()).sort(),
      ends.map((end) => `Treasure/1/map.${end}`),
    );
    assert.is((await Treasure.findOneBy({ id: 1 })).fileInfo('map').width, 20);
  });
}

test('a uuid key names the folder, and all goes on past a batch', async () => {
  const { Treasure, treasures, create, files } = await setUp({
    columns: { id: orm.PrimaryGeneratedColumn('uuid') },
  });
  const { id } = await create({ map: textFile('one') });
  assert.equal(await files(), { [`Treasure/${id}/map.txt`]: 'one' });
  await treasures.insert(Array.from({ length: 1000 }, () => ({ name: 'filler' })));
  assert.is((await doctor(Treasure)).rows, 1001);
});

test("on SQLite a query runner's save keeps its file while another request has the turn", async () => {
  const { dataSource, treasures, files } = await setUp({ dialect: 'sqlite' });
  const runner = dataSource.createQueryRunner();
  await runner.startTransaction();
  const others = [];
  const endOther = await new Promise((begun) =>
    others.push(dataSource.transaction(() => new Promise(begun))),
  );
  await runner.manager.save(treasures.create({ map: textFile('one') }));
  endOther();
  await others[0];
  await runner.commitTransaction();
  await runner.release();
  assert.equal(await files(), ONE);
});

test("on SQLite a query runner's rollback keeps a file that was removed among other requests' saves", async () => {
  const { dataSource, create, files } = await setUp({ dialect: 'sqlite' });
  const treasure = await create({ map: textFile('one') });
  const runner = dataSource.createQueryRunner();
  await runner.startTransaction();
  let isRemoving = true;
  const traffic = async () => {
    while (isRemoving) await dataSource.transaction(() => new Promise(setImmediate));
  };
  const others = Promise.all([traffic(), traffic()]);
  await treasure.removeFile('map').finally(() => {
    isRemoving = false;
  });
  await others;
  await runner.rollbackTransaction();
  await runner.release();
  assert.equal(await files(), ONE);
});

test('an upsert that lands on another row than it says is refused', async () => {
  const columns = { name: nullable('varchar', { unique: true }) };
  const { dataSource, Treasure, treasures, create, files } = await setUp({ dialect: 'sqlite', columns });
  await create({ name: 'a', map: textFile('one') });
  await create({ name: 'b' });
  const again = treasures.create({ name: 'a', map: textFile('second') });
  await failure(
    'ATTACHMENT_BYPASSED',
    dataSource.transaction((manager) => manager.upsert(Treasure, again, ['name'])),
  );
  assert.equal([(await treasures.findOneBy({ name: 'a' })).map.size, await files()], [3, ONE]);
});

test.run();
