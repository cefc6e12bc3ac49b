// Peers: oldest
import { DataTypes, Model, Sequelize } from 'sequelize';
import { memory, stash } from 'stash-magic';
import { sequelizeAdapter } from 'stash-magic/sequelize';
import { typeormAdapter } from 'stash-magic/typeorm';
import { DataSource } from 'typeorm';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { MAX_WAIT } from '../../src/orm/transactions/foreign.js';
import { warningsDuring } from '../guarantees/harness/install.js';
import { failure, textFile } from '../support/treasures.js';
import { freshDatabase, stopDatabases } from './support/databases.js';
import { openKysely } from './support/kysely.js';
import { closeAll, closing, contents } from './support/storage.js';
import { entity, nullable, optionsFor } from './support/typeorm.js';

test.after.each(closeAll);
test.after(stopDatabases);

const orms = {
  async Sequelize({ user: username, ...config }, max, options) {
    const sequelize = new Sequelize({ ...config, username, pool: { max }, logging: false });
    closing(() => sequelize.close());
    class Treasure extends stash(Model, { ...options, adapter: sequelizeAdapter() }) {}
    Treasure.init({ name: DataTypes.STRING }, { sequelize, tableName: 'treasures', timestamps: false });
    return {
      record: await Treasure.create({}),
      begin: () => sequelize.transaction(),
      use: (transaction) => sequelize.query('select 1', { transaction }),
      end: (transaction) => transaction.rollback(),
    };
  },
  async TypeORM(config, poolSize, options) {
    class Treasure extends stash(class {}, { ...options, adapter: typeormAdapter() }) {}
    entity(Treasure, 'treasures', { name: nullable('varchar') });
    const dataSource = await new DataSource({
      ...optionsFor(config, poolSize),
      entities: [Treasure],
    }).initialize();
    closing(() => dataSource.destroy());
    return {
      record: await dataSource.manager.save(new Treasure()),
      async begin() {
        const runner = dataSource.createQueryRunner();
        await runner.startTransaction();
        return runner;
      },
      use: (runner) => runner.manager.count(Treasure),
      end: (runner) => runner.rollbackTransaction().then(() => runner.release()),
    };
  },
  async Kysely(config, poolSize, options) {
    const { db, Base, run, close } = openKysely(config, poolSize);
    closing(close);
    if (!db.startTransaction) return undefined;
    return {
      record: await stash(Base, options).create({ name: 'a' }),
      begin: () => db.startTransaction().execute(),
      use: (trx) => run(trx, 'select 1'),
      end: (trx) => trx.rollback().execute(),
    };
  },
};

async function withoutWaiting(work) {
  const { setTimeout } = globalThis;
  globalThis.setTimeout = (run, time, ...rest) => setTimeout(run, time === MAX_WAIT ? 1 : time, ...rest);
  await work().finally(() => Object.assign(globalThis, { setTimeout }));
}

for (const [name, open] of Object.entries(orms)) {
  for (const dialect of ['postgres', 'mysql']) {
    const scenario = (title, poolSize, run) =>
      test(`${name} on ${dialect}: beside a transaction that a helper began, ${title}`, async () => {
        const storage = memory();
        const options = { name: 'Treasure', storage, attachments: { photos: { many: true } } };
        const orm = await open(await freshDatabase(dialect), poolSize, options);
        if (!orm) return;
        await run({
          ...orm,
          begin: () => Promise.resolve().then(orm.begin),
          add: () => orm.record.addFiles('photos', [textFile('one')]),
          count: async () => Object.keys(await contents(storage)).length,
        });
      });

    scenario(
      'a write is reported, or refused once that is used',
      3,
      async ({ begin, use, end, add, count }) => {
        const warnings = await warningsDuring(async () => {
          const unused = await begin();
          await add();
          await end(unused);
          const used = await begin();
          await use(used);
          await failure('FOREIGN_TRANSACTION', add).finally(() => end(used));
        });
        assert.equal([warnings.length, await count()], [1, 1]);
        assert.match(String(warnings[0]), 'committed on its own');
      },
    );

    scenario('the wait for the only connection ends', 1, async ({ begin, end, add, count }) => {
      const warnings = await warningsDuring(async () => {
        const transaction = await begin();
        await withoutWaiting(() => failure('FOREIGN_TRANSACTION', add));
        await end(transaction);
        await add();
      });
      assert.equal([warnings, await count()], [[], 1]);
    });
  }
}

test.run();
