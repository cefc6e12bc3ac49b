// Peers: oldest
import { createRequire } from 'node:module';
import { text } from 'node:stream/consumers';
import { doctor, memory, stash } from 'stash-magic';
import { typeormAdapter } from 'stash-magic/typeorm';
import * as orm from 'typeorm';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure, imageFile, textFile } from '../support/treasures.js';
import { freshDatabase, query, stopDatabases, timesOut } from './support/databases.js';
import { closeAll, closing, contents } from './support/storage.js';
import { entity, nullable, optionsFor } from './support/typeorm.js';

test.after.each(closeAll);
test.after(stopDatabases);

const ONE = { 'Treasure/1/map.txt': 'one' };
const TWO = { 'Treasure/1/map.txt': 'two' };

async function open(config, entities, options = {}, { DataSource } = orm) {
  const dataSource = new DataSource({ ...optionsFor(config, 3), entities, synchronize: true, ...options });
  closing(() => dataSource.isInitialized && dataSource.destroy());
  return dataSource.initialize();
}

/** An entity that knows no data source. */
function define({ columns = {}, adapter = typeormAdapter() } = {}) {
  const storage = memory();
  const attachments = { map: {}, photos: { many: true } };
  class Treasure extends stash(class {}, { name: 'Treasure', adapter, storage, attachments }) {}
  entity(Treasure, 'chests', { name: nullable('varchar'), ...columns });
  return { Treasure, storage, files: () => contents(storage) };
}

async function setUp({ dialect = 'sqlite', ...options } = {}) {
  const defined = define(options);
  const config = await freshDatabase(dialect);
  const dataSource = await open(config, [defined.Treasure]);
  const treasures = dataSource.getRepository(defined.Treasure);
  const create = (values) => treasures.save(treasures.create(values));
  return { ...defined, config, dataSource, treasures, create };
}

test('an entity works in a data source that it was never given, and in the next one', async () => {
  const { Treasure, config, dataSource, create, files } = await setUp();
  const first = await create({ map: textFile('one') });
  assert.equal(await files(), ONE);
  await dataSource.destroy();
  assert.is(first.fileUrl('map'), '/stash/Treasure/1/map.txt');

  const { manager } = await open(config, [Treasure], { synchronize: false });
  assert.is((await doctor(Treasure)).files, 1);
  await manager.save((await manager.findOneBy(Treasure, { id: 1 })).attach('map', textFile('two')));
  assert.equal(await files(), TWO);
});

test('a data source that was given but never opened gives way to the one in use', async () => {
  const unused = new orm.DataSource({ type: 'better-sqlite3', database: ':memory:' });
  const { create, files } = await setUp({ adapter: typeormAdapter(unused) });
  await create({ map: textFile('one') });
  assert.equal(await files(), ONE);
});

test('without a data source, the error says so', async () => {
  await failure('DATA_SOURCE_MISSING', typeormAdapter().find(define().Treasure, 1));
});

test('of two open data sources, only the chosen one writes files', async () => {
  let chosen: orm.DataSource;
  const { Treasure, files } = define({ adapter: typeormAdapter(() => chosen) });
  const a = await open(await freshDatabase('sqlite'), [Treasure]);
  const b = await open(await freshDatabase('sqlite'), [Treasure]);
  chosen = a;
  await a.manager.save(new Treasure().attach('map', textFile('one')));
  const other = await b.manager.save(new Treasure());
  for (const write of [
    () => other.addFiles('photos', [textFile('two')]),
    () => b.manager.save(new Treasure().attach('map', textFile('two'))),
    () => b.manager.remove(other),
  ]) {
    await failure('WRONG_DATA_SOURCE', write);
  }
  assert.equal([await b.manager.count(Treasure), await files()], [1, ONE]);
});

test('a save by a second copy of TypeORM fails before its row is written', async () => {
  const require = createRequire(import.meta.resolve('typeorm'));
  for (const path of Object.keys(require.cache)) if (path.includes('/typeorm/')) delete require.cache[path];
  const { Treasure } = define();
  const { manager } = await open(await freshDatabase('sqlite'), [Treasure], {}, require('./index.js'));
  for (const given of [new Treasure().attach('map', textFile('one')), { map: textFile('one') }]) {
    assert.match((await failure('ATTACHMENT_BYPASSED', manager.save(Treasure, given))).message, 'twice');
  }
  assert.is(await manager.count(Treasure), 0);
});

test('a TypeORM that lacks something the adapter relies on is refused at once', async () => {
  const dataSource = new orm.DataSource({ type: 'better-sqlite3', database: ':memory:' });
  dataSource.driver.createParameter = undefined;
  assert.match(
    (await failure('UNSUPPORTED_ORM', () => typeormAdapter(dataSource))).message,
    'createParameter',
  );
});

test('the library reads from the primary, and past the cache', async () => {
  const { Treasure, files } = define();
  const [config, empty] = [await freshDatabase('postgres'), await freshDatabase('postgres')];
  await (await open(empty, [Treasure])).destroy();
  const [{ type, ...master }, slave] = [optionsFor(config), optionsFor(empty)];
  const cache = { alwaysEnabled: true, duration: 60_000 };
  const { manager } = await open(config, [Treasure], { replication: { master, slaves: [slave] }, cache });
  const treasure = await manager.save(new Treasure().attach('map', textFile('one')));
  const find = () => typeormAdapter().find(Treasure, 1);
  assert.is((await find()).map.size, 3);
  await manager.save(treasure.attach('map', textFile('second')));
  assert.equal([(await find()).map.size, (await doctor(Treasure)).rows], [6, 1]);
  assert.equal(await files(), { 'Treasure/1/map.txt': 'second' });
});

for (const dialect of ['postgres', 'sqlite']) {
  test(`rows that go with their parent take their files, at any depth, on ${dialect}`, async () => {
    class Island {}
    class Cave {}
    const parent = (Parent, inverse?) => orm.ManyToOne(() => Parent, inverse, { onDelete: 'CASCADE' });
    const { Treasure, files } = define({
      columns: { island: parent(Island, 'treasures'), cave: parent(Cave) },
    });
    entity(Cave, 'caves', { island: parent(Island) });
    entity(Island, 'islands', { treasures: orm.OneToMany(() => Treasure, 'island', { cascade: true }) });
    const { manager } = await open(await freshDatabase(dialect), [Treasure, Island, Cave]);
    const create = (Entity, values) => manager.save(manager.create(Entity, values));
    await create(Island, { treasures: [{ map: textFile('one') }] });
    const island = await create(Island, { treasures: [{ map: textFile('loaded') }] });
    await create(Treasure, { cave: await create(Cave, { island }), photos: [textFile('deep')] });

    const before = await files();
    const undone = manager.transaction(async (inner) => {
      await inner.remove(await inner.findOneBy(Island, { id: 2 }));
      throw new Error('undo');
    });
    assert.is(await undone.catch(({ message }) => message), 'undo');
    assert.equal([Object.keys(before).length, await files()], [3, before]);
    await manager.remove(island);
    assert.equal([await manager.count(Treasure), await files()], [1, ONE]);
  });
}

test('a child that the database keeps, although its entity says cascade, keeps its file', async () => {
  class Island {}
  const { Treasure, files } = define({
    columns: { island: orm.ManyToOne(() => Island, { onDelete: 'CASCADE' }) },
  });
  const { manager } = await open(await freshDatabase('sqlite'), [Treasure, entity(Island, 'islands', {})]);
  const island = await manager.save(new Island());
  await manager.save(manager.create(Treasure, { island, map: textFile('one') }));
  await manager.query('pragma foreign_keys = off');
  await manager.remove(island);
  assert.equal([await manager.count(Treasure), await files()], [1, ONE]);
});

test("a transaction on a query runner's manager is joined, and one begun in SQL is refused", async () => {
  const { Treasure, dataSource, create, files } = await setUp({ dialect: 'postgres' });
  const treasure = await create({ map: textFile('one') });
  const runner = dataSource.createQueryRunner();
  const undone = runner.manager.transaction(async (manager) => {
    await manager.update(Treasure, 1, { name: 'locked' });
    await treasure.removeFile('map');
    throw new Error('undo');
  });
  assert.is(await undone.catch(({ message }) => message), 'undo');
  await runner.query('BEGIN');
  await failure('FOREIGN_TRANSACTION', runner.manager.save(new Treasure().attach('map', textFile('two'))));
  await runner.release();
  assert.equal([await dataSource.manager.count(Treasure), await files()], [1, ONE]);
});

test('beside a transaction begun by hand, an entity from outside it may be saved, but not written at once', async () => {
  const { Treasure, dataSource, create, files } = await setUp({ dialect: 'postgres' });
  const treasure = await create({ map: textFile('one') });
  const runner = dataSource.createQueryRunner();
  await runner.startTransaction();
  await runner.manager.update(Treasure, 1, { name: 'locked' });
  await failure('FOREIGN_TRANSACTION', treasure.removeFile('map'));
  await create({ map: await imageFile('a.png') });
  await runner.rollbackTransaction();
  await runner.release();
  await treasure.removeFile('map');
  assert.equal(Object.keys(await files()).sort(), ['Treasure/2/map.png', 'Treasure/2/map.stash_thumb.gif']);
});

test('beside a transaction that a helper began, the wait for a lock is limited', async () => {
  const { config, dataSource, create } = await setUp({ dialect: 'postgres' });
  const treasure = await create({ map: textFile('one') });
  await query(config, timesOut('chests'));
  const runner = dataSource.createQueryRunner();
  await Promise.resolve().then(() => runner.startTransaction());
  await failure('FOREIGN_TRANSACTION', treasure.removeFile('map')).finally(() =>
    runner.rollbackTransaction(),
  );
  await runner.release();
  await treasure.removeFile('map');
});

test('a search_path that only the transaction has is refused before the commit', async () => {
  const { Treasure, config, dataSource, files } = await setUp({ dialect: 'postgres' });
  await query(config, 'create schema acme create table chests (like public.chests including all)');
  const save = dataSource.transaction(async (manager) => {
    await manager.query('set local search_path to acme');
    await manager.save(new Treasure().attach('map', textFile('one')));
  });
  await failure('ROW_HIDDEN', save);
  assert.equal([await query(config, 'select id from acme.chests'), await files()], [[], {}]);
});

test('a key that two rows share refuses the save', async () => {
  const { Treasure } = define();
  const config = await freshDatabase(
    'sqlite',
    'create table chests (id integer, name text, map text, photos text)',
    'insert into chests (id) values (1), (1)',
  );
  const { manager } = await open(config, [Treasure], { synchronize: false });
  const treasure = await manager.findOneBy(Treasure, { id: 1 });
  await failure('KEY_NOT_UNIQUE', manager.save(Object.assign(treasure, { name: 'both' })));
  await failure('KEY_NOT_UNIQUE', manager.remove(treasure));
  assert.equal(await query(config, 'select name from chests'), [{ name: null }, { name: null }]);
});

test('every way to clone an entity with files is refused, with the fix', async () => {
  const { Treasure, treasures, create, files } = await setUp();
  await create({ map: textFile('one') });
  await create({});
  const withoutId = (copy) => Object.assign(copy, { id: undefined });
  for (const clone of [
    (source) => treasures.save(treasures.create({ ...source, id: undefined })),
    (source) => treasures.save(withoutId(treasures.create(source))),
    (source) => treasures.save(treasures.create({ ...source.toJSON(), id: undefined })),
    (source) => treasures.save(withoutId(treasures.merge(new Treasure(), source))),
    (source) => treasures.save(withoutId(Object.assign(new Treasure(), source))),
    (source) => treasures.save(withoutId(source)),
    (source) => treasures.save(Object.assign(source, { id: 9 })),
    (source) => treasures.save(Object.assign(source, { id: 2, name: 'over' })),
    ({ id: _, ...values }) => treasures.save(values),
    ({ id: _, ...values }) => treasures.insert(values),
    () => treasures.save({ ...new Treasure().attach('map', textFile('unsaved')) }),
    () => treasures.save(treasures.create({ ...treasures.create({ photos: [textFile('unsaved')] }) })),
  ]) {
    const source = await treasures.findOneBy({ id: 1 });
    const error = await (async () => clone(source))().catch((thrown) => thrown);
    assert.match(String(error.message), 'copyFilesFrom', String(clone));
  }
  assert.equal([await treasures.count(), await files()], [2, ONE]);
});

test('a clone is saved once its files are replaced or left out, and an entity without files stays plain', async () => {
  const { treasures, create, files } = await setUp();
  const source = await create({ map: textFile('one') });
  const empty = await create({ ...source, id: undefined, map: null });
  await create({ ...empty, id: undefined });
  await treasures.remove(await create({ ...source, id: undefined, map: textFile('two') }));
  assert.equal([await treasures.count(), await files()], [3, ONE]);
  const symbols = [await treasures.findOneBy({ id: 2 }), source.toJSON()].flatMap(
    Object.getOwnPropertySymbols,
  );
  assert.equal(symbols, []);
});

test('a clone that is refused is saved after copyFilesFrom', async () => {
  const { treasures, create } = await setUp();
  const source = await create({ map: textFile('one'), photos: [textFile('photo')] });
  const copy = treasures.create({ ...source, id: undefined });
  await failure('ATTACHMENT_BYPASSED', treasures.save(copy));
  copy.copyFilesFrom(source);
  await treasures.save(copy);
  await treasures.remove(source);
  const found = await treasures.findOneBy({ id: copy.id });
  assert.equal(
    [await text(await found.openFile('map')), await text(await found.openFile('photos'))],
    ['one', 'photo'],
  );
});

test('the folder is named by the id as the database spells it', async () => {
  const { treasures, create, files } = await setUp({
    dialect: 'postgres',
    columns: { id: orm.PrimaryColumn('uuid') },
  });
  const id = '0b1e4c1a-7d0f-4c58-9c6e-5a2f3d4e5f6a';
  await create({ id: id.toUpperCase(), map: textFile('one') });
  assert.equal(await files(), { [`Treasure/${id}/map.txt`]: 'one' });
  assert.is(await text(await (await treasures.findOneBy({ id })).openFile('map')), 'one');
});

test("the table's name includes its schema", async () => {
  const { Treasure } = define();
  await open(await freshDatabase('postgres', 'create schema acme'), [Treasure], { schema: 'acme' });
  assert.is(typeormAdapter().tableName(Treasure), '"acme"."chests"');
});

test('with single-table inheritance, a child may add an attachment to a plain parent', async () => {
  const storage = memory();
  class Item {}
  entity(Item, 'items', {});
  orm.TableInheritance({ column: { type: 'varchar', name: 'kind' } })(Item);
  const options = { name: 'Treasure', adapter: typeormAdapter(), storage, attachments: { map: {} } };
  class Treasure extends stash(Item, options) {}
  class Rock extends Item {}
  for (const Child of [Treasure, Rock]) orm.ChildEntity()(Child);
  const config = await freshDatabase('sqlite');
  const items = (await open(config, [Item, Treasure, Rock])).getRepository(Item);
  await items.save([new Treasure().attach('map', textFile('one')), new Rock()]);
  await items.save((await items.findOneBy({ id: 1 })).attach('map', textFile('two')));
  assert.equal([await contents(storage), (await doctor(Treasure)).rows], [TWO, 1]);
  await failure('ATTACHMENT_BYPASSED', () => items.create({ map: textFile('lost') }));

  await query(config, "update items set kind = 'Rock'");
  assert.is(await typeormAdapter().lock(Treasure, 1, async (row) => row !== null), true);
});

test.run();
