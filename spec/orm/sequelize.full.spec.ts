import { text } from 'node:stream/consumers';
import { DataTypes, Model, OptimisticLockError, Sequelize, ValidationError } from 'sequelize';
import { doctor, memory, regenerate, stash } from 'stash-magic';
import { sequelizeAdapter } from 'stash-magic/sequelize';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure, imageFile, textFile } from '../support/treasures.js';
import { conforms } from './support/conformance.js';
import { freshDatabase, query, SPOIL_COMMIT, stopDatabases } from './support/databases.js';
import { sqlite3 } from './support/sqlite3.js';
import { closeAll, closing, contents } from './support/storage.js';

test.after.each(closeAll);
test.after(stopDatabases);

function open({ dialect, file, host, port, user, database }, max = 5) {
  const where = file ? { storage: file, dialectModule: sqlite3 } : { host, port, username: user, database };
  return new Sequelize({ dialect, ...where, pool: { max }, logging: false });
}

conforms(test, (config, poolSize) => {
  const sequelize = open(config, poolSize);
  return {
    define(options) {
      class Treasure extends stash(Model, { ...options, adapter: sequelizeAdapter() }) {}
      const columns = { name: DataTypes.STRING, map_size: DataTypes.INTEGER };
      return Treasure.init(columns, { sequelize, tableName: 'treasures', timestamps: false });
    },
    build: (Treasure, values) => Treasure.build(values),
    save: (record, transaction) => record.save({ transaction }),
    destroy: (record, transaction) => record.destroy({ transaction }),
    transaction: (work, transaction) => sequelize.transaction({ transaction }, work),
    spoilCommit: (transaction) => sequelize.query(SPOIL_COMMIT, { transaction }),
    close: () => sequelize.close(),
  };
});

/** A `Treasure` on an `Island`, in tables that Sequelize makes, by default on a pool of one. */
async function setUp({
  attachments = { map: {} },
  columns = {},
  dialect = 'postgres',
  pool = 1,
  ...options
} = {}) {
  const config = await freshDatabase(dialect);
  const sequelize = open(config, pool);
  closing(() => sequelize.close());
  const storage = memory();
  class Treasure extends stash(Model, { adapter: sequelizeAdapter(), storage, attachments }) {}
  Treasure.init({ name: DataTypes.STRING, ...columns }, { sequelize, tableName: 'chests', ...options });
  const Island = sequelize.define('Island', {});
  Island.hasMany(Treasure, { onDelete: 'cascade', hooks: true });
  await sequelize.sync();
  return { config, sequelize, storage, Treasure, Island, files: () => contents(storage) };
}

const ONE = { 'Treasure/1/map.txt': 'one' };
const TWO = { 'Treasure/1/map.txt': 'two' };
const rejection = (work) =>
  work.then(
    () => assert.unreachable('nothing failed'),
    (error) => error,
  );

test('create, update, set and findOrCreate take uploads', async () => {
  const { Treasure, files } = await setUp();
  const [treasure] = await Treasure.findOrCreate({
    where: { name: 'a' },
    defaults: { map: textFile('one') },
  });
  assert.equal(await files(), ONE);
  await treasure.update({ map: textFile('two') }, { hooks: false, validate: false });
  assert.equal(await files(), TWO);
  assert.equal(treasure.set('map', null).changed(), ['map']);
  await treasure.save();
  assert.equal([await files(), treasure.changed(), treasure.get('map')], [{}, false, null]);
});

test("Sequelize's ValidationError holds its own findings and the files'", async () => {
  const attachments = { map: { maxSize: 2 }, stamp: { required: true } };
  const { Treasure, files } = await setUp({
    attachments,
    columns: { name: { type: DataTypes.STRING, allowNull: false } },
  });
  const findings = async (work) => {
    const error = await rejection(work);
    assert.instance(error, ValidationError);
    return error.errors.map(({ path, validatorKey, message }) => `${path}/${validatorKey}: ${message}`);
  };
  const ours = ['map/maxSize: map is too large (at most 2 bytes)', 'stamp/required: stamp is required'];
  const all = ['name/is_null: Treasure.name cannot be null', ...ours];
  assert.equal(await findings(Treasure.build({ map: textFile('one') }).validate()), all);
  assert.equal(await findings(Treasure.create({ map: textFile('one') })), all);
  assert.equal(
    await findings(Treasure.create({ name: 'a', map: textFile('one') }, { validate: false })),
    ours,
  );
  assert.equal(await Treasure.update({ name: 'b' }, { where: {} }), [0]);
  assert.equal(await files(), {});
});

test('columns may be NOT NULL, JSON or named otherwise', async () => {
  const { config, Treasure, files } = await setUp({
    attachments: { map: { columns: { mapSize: 'size' } } },
    columns: {
      map: { type: DataTypes.JSONB, field: 'map_data', allowNull: false },
      mapSize: { type: DataTypes.INTEGER, allowNull: false },
    },
    underscored: true,
  });
  const stored = () => query(config, "select map_data->>'size' as size, map_size from chests");
  const treasure = await Treasure.create({ map: textFile('1') });
  assert.equal(await stored(), [{ size: '1', map_size: 1 }]);
  await treasure.update({ map: textFile('two') });
  await treasure.editFile('map', { title: 'A map' });
  assert.equal([await stored(), await files()], [[{ size: '3', map_size: 3 }], TWO]);
  await failure('ATTACHMENT_BYPASSED', () => treasure.set({ 'map.name': 'map.html' }));
});

test('soft-deleted and default-scoped rows keep their files, until force', async () => {
  const { Treasure, files } = await setUp({ paranoid: true, defaultScope: { where: { name: 'shown' } } });
  const treasure = await Treasure.create({ name: 'hidden', map: textFile('one') });
  await treasure.destroy();
  assert.equal([await Treasure.count(), await files()], [0, ONE]);
  const report = await doctor(Treasure, { prune: true, force: true });
  assert.equal([report.rows, report.ok, await files()], [1, true, ONE]);
  await treasure.restore();
  await treasure.update({ map: textFile('two') });
  assert.equal(await files(), TWO);
  await treasure.destroy({ force: true });
  assert.equal(await files(), {});
});

test('bulk writes refuse attachments, unless each record is saved', async () => {
  const { Treasure, Island, files } = await setUp();
  const map = textFile('one');
  for (const write of [
    () => Treasure.bulkCreate([{ map }], { hooks: false }),
    () => Island.bulkCreate([{ Treasures: [{ map }] }], { include: [Treasure] }),
    () => Treasure.update({ map }, { where: {}, validate: false }),
    () => Treasure.update({ map: null }, { where: {} }),
    () => Treasure.upsert({ map }),
    () => Treasure.create({ map }, { raw: true }),
  ]) {
    await failure('ATTACHMENT_BYPASSED', write);
  }
  assert.is(await Treasure.count(), 0);
  await Treasure.bulkCreate([{ map }, { map: null }], { individualHooks: true });
  const { id } = await Treasure.findOne({ order: [['map', 'ASC NULLS LAST']] });
  assert.equal(await files(), { [`Treasure/${id}/map.txt`]: 'one' });
});

test('a bulk write refuses a file that a setter or a hook assigns', async () => {
  function set(content) {
    this.map = textFile(content);
  }
  const { Treasure, files } = await setUp({ columns: { content: { type: DataTypes.VIRTUAL, set } } });
  const treasure = await Treasure.create({ content: 'one' });
  Treasure.beforeUpdate((record) => set.call(record, 'two'));
  for (const write of [
    () => Treasure.update({ content: 'two' }, { where: {}, hooks: false }),
    () => Treasure.update({ name: 'a' }, { where: {}, individualHooks: true }),
    () => Treasure.upsert({ id: 1, content: 'two' }, { hooks: false }),
    () => Treasure.upsert({ id: 1, map: null }),
  ]) {
    await failure('ATTACHMENT_BYPASSED', write);
  }
  await Treasure.upsert({ id: 1, name: 'b' });
  await treasure.reload();
  assert.equal([treasure.name, treasure.map.size, await files()], ['b', 3, ONE]);
});

test('a stale text is never written, even when it is named in fields', async () => {
  const { Treasure } = await setUp({ timestamps: false });
  const stale = await Treasure.create({ map: textFile('one') });
  await (await Treasure.findByPk(1)).update({ map: textFile('second') });
  stale.changed('map', true);
  await stale.save({ fields: ['map'] });
  assert.is((await stale.reload()).map.size, 6);
});

test('fields leaves other uploads for later, and reload drops them', async () => {
  const { Treasure, files } = await setUp({ attachments: { map: {}, stamp: {} } });
  const treasure = await Treasure.create({});
  await treasure.set({ map: textFile('one'), stamp: textFile('stamp') }).save({ fields: ['map'] });
  assert.equal([await files(), treasure.changed()], [ONE, ['stamp']]);
  await (await treasure.reload()).save();
  assert.equal([await files(), treasure.stamp], [ONE, null]);
});

test('a hook may assign an upload, and afterStash may save', async () => {
  const { Treasure, files } = await setUp({ version: true });
  Treasure.beforeSave((record) => void (record.name === 'auto' && record.attach('map', textFile('one'))));
  Treasure.prototype.afterStash = async function () {
    await this.update({ name: await text(await this.openFile('map')) });
  };
  const treasure = await Treasure.create({});
  await treasure.update({ name: 'auto' });
  assert.equal([await files(), (await treasure.reload()).name], [ONE, 'one']);
});

test('an optimistic lock that fails changes no file', async () => {
  const { Treasure, files } = await setUp({ version: true });
  const stale = await Treasure.create({ map: textFile('one') });
  await (await Treasure.findByPk(1)).update({ name: 'newer' });
  assert.instance(await rejection(stale.update({ map: textFile('two') })), OptimisticLockError);
  assert.equal(await files(), ONE);
});

for (const dialect of ['postgres', 'sqlite']) {
  test(`associations create, show and cascade to files on ${dialect}`, async () => {
    const { Treasure, Island, files } = await setUp({ dialect });
    await Island.create({ Treasures: [{ map: textFile('one') }] }, { include: [Treasure] });
    const island = await Island.findOne({ include: [Treasure] });
    assert.is(island.toJSON().Treasures[0].map.url, '/stash/Treasure/1/map.txt');
    assert.equal(await files(), ONE);
    await island.destroy();
    assert.equal(await files(), {});
  });
}

test('a record that an unmanaged transaction loaded joins it', async () => {
  const { sequelize, Treasure, files } = await setUp();
  await Treasure.create({ map: await imageFile('a.png') });
  const transaction = await sequelize.transaction();
  const treasure = await Treasure.findByPk(1, { transaction, lock: true });
  await treasure.imageMagick('map').resize(20, 10, '!');
  await treasure.imageMagick('map', 'mini.gif').resize(4, 2);
  assert.not.ok('Treasure/1/map.mini.gif' in (await files()));
  await transaction.commit();
  assert.equal(
    Object.keys(await files()).sort(),
    ['mini.gif', 'png', 'stash_thumb.gif'].map((end) => `Treasure/1/map.${end}`),
  );
  assert.is((await treasure.reload()).fileInfo('map').width, 20);
});

test('toJSON leaves out an attachment that was not selected', async () => {
  const { Treasure } = await setUp({ dialect: 'sqlite' });
  await Treasure.create({ map: textFile('one') });
  assert.equal((await Treasure.findByPk(1, { attributes: ['id'] })).toJSON(), { id: 1 });
});

test("a synchronous callback runs once, and transaction: null reaches Sequelize's query", async () => {
  const { sequelize, Treasure } = await setUp({ dialect: 'sqlite' });
  const seen = [];
  await sequelize.transaction(() => void seen.push('called'));
  sequelize.addHook(
    'beforeQuery',
    ({ type, transaction }) => void (type === 'INSERT' && seen.push(transaction)),
  );
  await Treasure.create({}, { transaction: null });
  assert.equal(seen, ['called', null]);
});

test('a uuid key names the folder', async () => {
  const id = { type: DataTypes.UUID, primaryKey: true, defaultValue: DataTypes.UUIDV4 };
  const { Treasure, files } = await setUp({ columns: { id } });
  const treasure = await Treasure.create({ map: textFile('one') });
  assert.equal(await files(), { [`Treasure/${treasure.id}/map.txt`]: 'one' });
  assert.is(await sequelizeAdapter().find(Treasure, '7'), null);
});

test('all goes on past a batch', async () => {
  const { Treasure } = await setUp();
  await Treasure.bulkCreate(Array.from({ length: 1001 }, () => ({})));
  await (await Treasure.findByPk(1001)).update({ map: textFile('one') });
  assert.is((await doctor(Treasure)).rows, 1001);
  assert.is((await regenerate(Treasure, { startId: '400' })).done, 1);
});

test("another schema's rows are refused files, since they would share folders", async () => {
  const { sequelize, Treasure, files } = await setUp();
  await sequelize.createSchema('tenant');
  await failure('INVALID_OPTION', Treasure.schema('tenant').create({ map: textFile('one') }));
  assert.equal(await files(), {});
});

test('a model from sequelize.define can be the base', async () => {
  const { sequelize, storage, files } = await setUp();
  const Base = sequelize.define(
    'Base',
    { map: DataTypes.TEXT },
    { tableName: 'treasures', timestamps: false },
  );
  class Treasure extends stash(Base, { adapter: sequelizeAdapter(), storage, attachments: { map: {} } }) {}
  await Treasure.create({ map: textFile('one') });
  await Object.assign(await Treasure.findByPk(1), { map: textFile('two') }).save();
  assert.equal(await files(), TWO);

  class Chest extends stash(Base, { adapter: sequelizeAdapter(), storage, attachments: { stamp: {} } }) {}
  const { message } = await failure('INVALID_OPTION', Chest.create({ stamp: textFile('one') }));
  assert.match(message, "an attribute of Chest; received 'stamp'");
});

test("on SQLite the lock is a transaction's first statement, since one that has read cannot wait for it", async () => {
  const { sequelize, Treasure } = await setUp({ dialect: 'sqlite' });
  await Treasure.create({});
  const sent = [];
  sequelize.addHook('beforeQuery', (_, { connection }) => {
    for (const name of ['all', 'run']) {
      connection[name] = (...args) => {
        sent.push(args[0]);
        sqlite3.Database.prototype[name].apply(connection, args);
      };
    }
  });
  await sequelizeAdapter().lock(Treasure, 1, async () => {});
  assert.match(
    sent.find((statement) => /chests/.test(statement)),
    /^delete/,
  );
});

for (const inSavepoint of [false, true]) {
  test(`the victim of a deadlock fails, and can try again${inSavepoint ? ', in a savepoint' : ''}`, async () => {
    const { sequelize, Treasure, files } = await setUp({ dialect: 'mysql', pool: 4 });
    await Treasure.bulkCreate([{}, {}]);
    const arrive = [];
    const bothLocked = Promise.all([0, 1].map(() => new Promise((resolve) => arrive.push(resolve))));
    const cross = async (first, second) => {
      const [own, other] = [await Treasure.findByPk(first), await Treasure.findByPk(second)];
      const work = async (transaction) => {
        await own.update({ map: textFile('one') }, { transaction });
        arrive.pop()();
        await bothLocked;
        const save = (transaction) => other.update({ name: 'crossed' }, { transaction });
        await (inSavepoint ? sequelize.transaction({ transaction }, save) : save(transaction));
      };
      return sequelize.transaction(work).catch((error) => ({ code: error.parent.code, own }));
    };
    const [victim, ...others] = (await Promise.all([cross(1, 2), cross(2, 1)])).filter(Boolean);
    assert.equal([victim.code, others], ['ER_LOCK_DEADLOCK', []]);
    assert.equal(Object.values(await files()), ['one']);
    await victim.own.save();
    assert.equal(Object.values(await files()), ['one', 'one']);
  });
}

test.run();
