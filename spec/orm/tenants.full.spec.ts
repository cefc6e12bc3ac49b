import { DataTypes, Model, Sequelize } from 'sequelize';
import { memory, stash, withTenant } from 'stash-magic';
import { databaseStorage, databaseStorageMigration, model } from 'stash-magic/kysely';
import { sequelizeAdapter } from 'stash-magic/sequelize';
import { typeormAdapter } from 'stash-magic/typeorm';
import { DataSource } from 'typeorm';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure, textFile } from '../support/treasures.js';
import { freshDatabase, stopDatabases } from './support/databases.js';
import { drizzleApp } from './support/drizzle.js';
import { openKysely } from './support/kysely.js';
import { ownershipSuite } from './support/ownership-suite.js';
import { closeAll, closing, contents } from './support/storage.js';
import { BY_SCHEMA, recordOrm, SCHEMAS, tenantsSuite } from './support/tenants-suite.js';
import { entity, nullable, optionsFor } from './support/typeorm.js';
import { appsOn } from './support/writes-suite.js';

test.after.each(closeAll);
test.after(stopDatabases);

async function openSequelize({ host, port, user, database }, options) {
  const sequelize = new Sequelize({
    dialect: 'postgres',
    host,
    port,
    username: user,
    database,
    pool: { max: 1 },
    logging: false,
  });
  class Treasure extends stash(Model, { ...options, adapter: sequelizeAdapter() }) {}
  return {
    Treasure: Treasure.init(
      { name: DataTypes.STRING },
      { sequelize, tableName: 'treasures', timestamps: false },
    ),
    build: (values) => Treasure.build(values),
    save: (record, transaction) => record.save({ transaction }),
    destroy: (record) => record.destroy(),
    transaction: (work) => sequelize.transaction(work),
    run: (transaction, statement) => sequelize.query(statement, { transaction }),
    close: () => sequelize.close(),
  };
}

async function openTypeorm(config, options) {
  const dataSource = new DataSource(optionsFor(config, 1));
  class Treasure extends stash(class {}, { ...options, adapter: typeormAdapter(dataSource) }) {}
  entity(Treasure, 'treasures', { name: nullable('varchar') });
  await dataSource.setOptions({ entities: [Treasure] }).initialize();
  return {
    Treasure,
    build: (values) => dataSource.manager.create(Treasure, values),
    save: (record, manager = dataSource.manager) => manager.save(record),
    destroy: (record) => dataSource.manager.remove(record),
    transaction: (work) => dataSource.transaction(work),
    run: (manager, statement) => manager.query(statement),
    close: () => dataSource.destroy(),
  };
}

const orms = {
  Kysely: recordOrm(openKysely),
  Drizzle: recordOrm(drizzleApp),
  Sequelize: openSequelize,
  TypeORM: openTypeorm,
};
for (const [name, open] of Object.entries(orms)) {
  tenantsSuite(test, name, open);
  ownershipSuite(test, name, open);
}

const setUp = appsOn(openKysely);
const as = withTenant;

test("a tenant's settings do not reach the rest of the transaction, or the database storage", async () => {
  const { db, Base, run, transaction, close } = openKysely(await freshDatabase('postgres', ...SCHEMAS), 1);
  closing(close);
  await databaseStorageMigration().up(db);
  const storage = databaseStorage(db);
  const Treasure = stash(Base, { name: 'Treasure', storage, tenants: BY_SCHEMA, attachments: { map: {} } });
  await transaction(async (trx) => {
    await Promise.all(
      ['acme', 'beta'].map((name) => as(name, () => Treasure.create({ map: textFile(name) }))),
    );
    assert.equal((await run(trx, 'select current_schema()')).rows, [{ current_schema: 'public' }]);
  });
  assert.equal(await contents(storage, ['Treasure@acme', 'Treasure@beta']), {
    'Treasure@acme/1/map.txt': 'acme',
    'Treasure@beta/1/map.txt': 'beta',
  });
});

test('under INHERITS, a file is replaced through either table, but not through a copy of its row', async () => {
  const { db, Base, run, close } = openKysely(
    await freshDatabase('postgres', 'create table islands () inherits (treasures)'),
  );
  closing(close);
  const options = { storage: memory(), attachments: { map: {} } };
  const Treasure = stash(Base, { ...options, name: 'Treasure' });
  const Island = stash(model(db, 'islands'), { ...options, name: 'Island' });
  await Island.create({ map: textFile('first') });
  for (const [name, Model] of Object.entries({ Treasure, Island })) {
    await (await Model.find(1)).update({ map: textFile(name) });
    assert.equal(await contents(options.storage), { [`${name}/1/map.txt`]: name });
  }
  await (await Treasure.find(1)).destroy();
  await Treasure.create({ map: textFile('kept') });
  await run(null, 'insert into islands select * from treasures');
  await (await Island.find(2)).destroy();
  assert.equal(await contents(options.storage), { 'Treasure/2/map.txt': 'kept' });
});

test('a record is used only as its own tenant', async () => {
  const { Treasure, sql } = await setUp('postgres', SCHEMAS, { tenants: BY_SCHEMA });
  const made = await as('acme', () => Treasure.create({ name: 'acme' }));
  await as('beta', () => Treasure.create({ name: 'beta' }));
  for (const record of [made, await as('acme', () => Treasure.find(1))]) {
    const uses = [
      () => record.update({ name: 'stolen' }),
      () => record.addFiles('photos', [textFile('one')]),
      () => record.reload(),
      () => record.destroy(),
      () => Treasure.duplicate(record),
    ];
    for (const use of uses) await failure('TENANT_CHANGED', as('beta', use));
  }
  await failure('TENANT_MISSING', Treasure.find(1));
  assert.equal(await sql('select name, photos from beta.treasures'), [{ name: 'beta', photos: null }]);
});

test('settings that cannot be applied are refused', async () => {
  const create = async (dialect, settings) => {
    const { Base, close } = openKysely(await freshDatabase(dialect), 1);
    closing(close);
    const Treasure = stash(Base, {
      name: 'Treasure',
      storage: memory(),
      tenants: { settings },
      attachments: { map: {} },
    });
    return as('acme', () => Treasure.create({ name: 'a' }));
  };
  assert.match(
    (await failure('UNSUPPORTED_DATABASE', create('sqlite', BY_SCHEMA.settings))).message,
    'PostgreSQL',
  );
  await failure(
    'INVALID_OPTION',
    create('postgres', async () => ({ role: 'app' })),
  );
  await failure(
    'INVALID_OPTION',
    create('postgres', () => ({ 'app.tenant': undefined })),
  );
});

test.run();
