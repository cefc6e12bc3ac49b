// Peers: oldest
import { DataTypes, Model, Sequelize } from 'sequelize';
import * as decorated from 'sequelize-typescript';
import { doctor, memory, stash } from 'stash-magic';
import { sequelizeAdapter } from 'stash-magic/sequelize';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure, imageFile, textFile } from '../support/treasures.js';
import { freshDatabase, query, stopDatabases } from './support/databases.js';
import { sqlite3 } from './support/sqlite3.js';
import { closeAll, closing, contents } from './support/storage.js';

test.after.each(closeAll);
test.after(stopDatabases);

const ONE = { 'Treasure/1/map.txt': 'one' };

const addressOf = ({ file, host, port, user, database }) =>
  file ? { storage: file, dialectModule: sqlite3 } : { host, port, username: user, database };

function open(config, options = {}, Class = Sequelize) {
  const sequelize = new Class({ dialect: config.dialect, ...addressOf(config), logging: false, ...options });
  closing(() => sequelize.close());
  return sequelize;
}

function define(Base = Model) {
  const storage = memory();
  const attachments = { map: {}, photos: { many: true } };
  class Treasure extends stash(Base, {
    name: 'Treasure',
    adapter: sequelizeAdapter(),
    storage,
    attachments,
  }) {}
  return { Treasure, files: () => contents(storage) };
}

async function setUp(dialect, { statements = [], options = {}, columns = {}, ...more } = {}) {
  const config = await freshDatabase(dialect, ...statements);
  const sequelize = open(config, options);
  const { Treasure, files } = define();
  await Treasure.init(
    { name: DataTypes.STRING, ...columns },
    { sequelize, tableName: 'chests', ...more },
  ).sync();
  return { config, sequelize, Treasure, files };
}

// It finds the project's own Sequelize, whichever set of peers is being tried.
for (const repositoryMode of process.env.STASH_PEERS ? [] : [false, true]) {
  test(`sequelize-typescript gets its columns, with repositoryMode ${repositoryMode}`, async () => {
    const { Treasure, files } = define(decorated.Model);
    decorated.Column(DataTypes.STRING)(Treasure.prototype, 'name');
    decorated.Table({ tableName: 'chests' })(Treasure);
    const options = { models: [Treasure], repositoryMode };
    const sequelize = await open(await freshDatabase('sqlite'), options, decorated.Sequelize).sync();
    const treasures = sequelize.getRepository(Treasure);
    await treasures.create({ name: 'a', map: textFile('first') });
    const treasure = await (await treasures.findByPk(1)).update({ map: textFile('one') });
    assert.equal(await files(), ONE);
    await treasure.destroy();
    assert.equal(await files(), {});
  });
}

test('every way to clone a record with files is refused, with the fix', async () => {
  const { Treasure, files } = await setUp('sqlite');
  await Treasure.create({ map: textFile('one') });
  await Treasure.create({ photos: [textFile('photo')] });
  const before = await files();
  const renew = (record) => Object.assign(record.set('id', null, { raw: true }), { isNewRecord: true });
  for (const clone of [
    (source) => Treasure.build({ ...source.get(), id: null }).save(),
    (source) => Treasure.create({ ...source.toJSON(), id: null }),
    (source) => Treasure.create({ ...source.get({ clone: true }), id: null }),
    (source) => Treasure.create({ ...source.dataValues, id: null }, { raw: true }),
    (source) => Treasure.bulkCreate([{ ...source.get(), id: null }], { individualHooks: true }),
    (source) => Treasure.upsert({ ...source.get(), id: 9 }),
    (source) => renew(source).save(),
  ]) {
    for (const id of [1, 2]) {
      const error = await (async () => clone(await Treasure.findByPk(id)))().catch((thrown) => thrown);
      assert.match(String(error.message), 'copyFilesFrom', String(clone));
    }
  }
  assert.equal([await Treasure.count(), await files()], [2, before]);

  const bare = await renew(await Treasure.findByPk(1))
    .set('map', null)
    .save();
  await Treasure.create({ ...bare.toJSON(), id: null });
  assert.equal([await Treasure.count(), await files()], [4, before]);

  const copy = renew(await Treasure.findByPk(1));
  copy.copyFilesFrom(await Treasure.findByPk(1));
  await copy.save();
  assert.equal(await files(), { ...before, 'Treasure/5/map.txt': 'one' });
});

test('the library reads from the primary', async () => {
  const [config, empty] = [await freshDatabase('postgres'), await freshDatabase('postgres')];
  const sequelize = open(config, { replication: { write: addressOf(config), read: [addressOf(empty)] } });
  const { Treasure, files } = define();
  Treasure.init({}, { sequelize, tableName: 'treasures', timestamps: false, rejectOnEmpty: true });
  const treasure = await Treasure.create({ map: textFile('one') });
  assert.equal([await Treasure.count(), (await doctor(Treasure)).files, await files()], [0, 1, ONE]);
  await treasure.destroy();
  assert.equal(await files(), {});
});

test('records join an unmanaged transaction however it gave them', async () => {
  const { sequelize, Treasure, files } = await setUp('postgres', { options: { pool: { max: 1 } } });
  const Island = sequelize.define('Island', {});
  Island.hasMany(Treasure);
  await sequelize.sync({ force: true });
  await Island.create({ Treasures: [{ map: textFile('one') }] }, { include: [Treasure] });
  const transaction = await sequelize.transaction();
  try {
    for (const [treasure] of [
      (await Island.findOne({ include: [Treasure], transaction })).Treasures,
      await sequelize.query('select * from chests', { model: Treasure, mapToModel: true, transaction }),
      await Treasure.bulkCreate([{}], { transaction }),
    ]) {
      await treasure.addFiles('photos', [textFile('undone')]);
    }
  } finally {
    await transaction.rollback();
  }
  assert.equal(await files(), ONE);
});

test('beside an unmanaged transaction, a record from outside it may be saved, but not written at once', async () => {
  const { sequelize, Treasure, files } = await setUp('postgres');
  const treasure = await Treasure.create({ map: textFile('one') });
  const transaction = await sequelize.transaction();
  await Treasure.update({ name: 'locked' }, { where: {}, transaction });
  await failure('FOREIGN_TRANSACTION', treasure.removeFile('map'));
  await Treasure.create({ map: await imageFile('a.png') });
  await transaction.rollback();
  await treasure.removeFile('map');
  assert.equal(Object.keys(await files()).sort(), ['Treasure/2/map.png', 'Treasure/2/map.stash_thumb.gif']);
});

test('a Sequelize that lacks something the adapter relies on is refused by init', async () => {
  const sequelize = open(await freshDatabase('sqlite'));
  sequelize.getQueryInterface().queryGenerator.quoteTable = undefined;
  const { message } = await failure('UNSUPPORTED_ORM', () => define().Treasure.init({}, { sequelize }));
  assert.match(message, 'quoteTable');
});

test("a searchPath of one call cannot reach another schema's files", async () => {
  const options = { dialectOptions: { prependSearchPath: true } };
  const { config, Treasure, files } = await setUp('postgres', {
    statements: ['create schema acme'],
    options,
  });
  await query(config, 'create table acme.chests (like chests including all)');
  await Treasure.create({ map: textFile('one') });
  const searchPath = 'acme';
  const theirs = await Treasure.create({ id: 1 }, { searchPath });
  for (const write of [
    () => Treasure.create({ map: textFile('two') }, { searchPath }),
    () => theirs.addFiles('photos', [textFile('two')]),
    async () => (await Treasure.findByPk(1, { searchPath })).update({ map: textFile('two') }, { searchPath }),
  ]) {
    await failure('INVALID_OPTION', write);
  }
  assert.equal(await files(), ONE);
});

test('the folder is named by the id as the database holds it', async () => {
  const { Treasure, files } = await setUp('sqlite', {
    columns: { id: { type: DataTypes.INTEGER, primaryKey: true } },
  });
  await Treasure.create({ id: '001', map: textFile('one') });
  assert.equal(await files(), ONE);
});

test.run();
