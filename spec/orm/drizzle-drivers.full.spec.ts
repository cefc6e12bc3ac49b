// Peers: oldest, newest
import { PGlite } from '@electric-sql/pglite';
import { createClient } from '@libsql/client';
import { drizzle as libsql } from 'drizzle-orm/libsql';
import { drizzle as nodePostgres } from 'drizzle-orm/node-postgres';
import * as pgCore from 'drizzle-orm/pg-core';
import { drizzle as pglite } from 'drizzle-orm/pglite';
import { drizzle as postgresJs } from 'drizzle-orm/postgres-js';
import postgres from 'postgres';
import { memory, stash } from 'stash-magic';
import { model, transaction } from 'stash-magic/drizzle';
import { checkAdapter } from 'stash-magic/testing';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure, textFile } from '../support/treasures.js';
import { recordSubject } from './support/conformance.js';
import { addressOf, freshDatabase, SPOIL_COMMIT, stopDatabases, tablesFor } from './support/databases.js';
import { drizzleApp, openDrizzle, runOn, tables } from './support/drizzle.js';
import { closeAll, closing, contents } from './support/storage.js';
import { appsOn, writesSuite } from './support/writes-suite.js';

test.after.each(closeAll);
test.after(stopDatabases);

const isMatrix = !!process.env.STASH_PEERS;
const setUp = appsOn(drizzleApp);
const one = () => textFile('one');
const UNDO = Object.assign(new Error('undo'), { code: 'UNDO' });

writesSuite(test, drizzleApp, { dialects: isMatrix ? ['postgres'] : undefined });

const drivers = {
  'better-sqlite3': ['sqlite', async () => openDrizzle(await freshDatabase('sqlite'))],
  'node-postgres with a pool of one': [
    'postgres',
    async () => openDrizzle(await freshDatabase('postgres'), 1),
  ],
  libsql: [
    'sqlite',
    async () => {
      const client = createClient({ url: `file:${(await freshDatabase('sqlite')).file}` });
      return { db: libsql({ client }), close: () => client.close() };
    },
  ],
  'postgres.js': [
    'postgres',
    async () => {
      const client = postgres({ ...addressOf(await freshDatabase('postgres')), max: 3 });
      return { db: postgresJs({ client }), close: () => client.end() };
    },
  ],
  PGlite: [
    'postgres',
    async () => {
      const client = new PGlite();
      for (const statement of tablesFor('postgres')) await client.exec(statement);
      return { db: pglite({ client }), close: () => client.close() };
    },
  ],
};

for (const [name, [dialect, open]] of Object.entries(drivers).slice(0, isMatrix ? 2 : undefined)) {
  test(`keeps every rule in Drizzle's own transactions on ${name}`, async () => {
    const { db, close } = await open();
    closing(close);
    const Base = model(db, tables[dialect]);
    const ran = await checkAdapter({
      ...recordSubject((options) => class Treasure extends stash(Base, options) {}),
      transaction: (work, outer = db) => outer.transaction(async (trx) => work(trx)),
      spoilCommit: (trx) => runOn(trx, SPOIL_COMMIT),
    });
    assert.is(ran.length, 27);

    const storage = memory();
    const Treasure = stash(Base, { name: 'Treasure', storage, attachments: { map: {} } });
    assert.is(
      await Base.stashAdapter.tableIdentity(Treasure),
      dialect === 'sqlite' ? 'treasures' : 'public.treasures',
    );
    assert.ok(await Base.stashAdapter.hasTable(Treasure, await Base.stashAdapter.tableIdentity(Treasure)));
    const { id } = await db.transaction(async (trx) => {
      const undone = trx.transaction(async (inner) => {
        await Treasure.create({ name: 'undone', map: one() });
        inner.rollback();
      });
      assert.match((await undone.catch((error) => error)).message, 'Rollback');
      const kept = await Treasure.create({ name: 'taken', map: one() });
      assert.instance(await Treasure.create({ name: 'taken', map: one() }).catch((error) => error), Error);
      return kept;
    });
    assert.equal(await contents(storage), { [`Treasure/${id}/map.txt`]: 'one' });
    if (dialect === 'sqlite') return;
    await runOn(db, 'create schema acme');
    await runOn(db, 'create table acme.treasures (like treasures including all)');
    const inAcme = (trx) =>
      runOn(trx, 'set local search_path to acme').then(() => Treasure.create({ map: one() }));
    await failure('ROW_HIDDEN', db.transaction(inAcme));
  });
}

test("on libsql, saves and the application's own writes wait for an upload", async () => {
  const { db, close } = await drivers.libsql[1]();
  closing(close);
  const Treasure = stash(model(db, tables.sqlite), {
    name: 'Treasure',
    storage: memory(),
    attachments: { map: {} },
  });
  let start = () => {};
  const others = new Promise((resolve) => {
    start = resolve;
  }).then(() =>
    Promise.all([Treasure.create({ name: 'b' }), db.insert(tables.sqlite).values({ name: 'c' })]),
  );
  await transaction(db, async () => {
    await Treasure.create({ name: 'a' });
    start();
    await Treasure.create({ map: one() });
  });
  await others;
  assert.is((await db.select().from(tables.sqlite)).length, 4);
});

test("a synchronous transaction stays Drizzle's own, and refuses model calls", async () => {
  const { db, Treasure, files, sql } = await setUp('sqlite');
  assert.is(
    db.transaction((trx) => trx.insert(tables.sqlite).values({ name: 'a' }).run().changes),
    1,
  );
  const saves = [];
  db.transaction(() => void saves.push(Treasure.create({ map: one() }), Treasure.create({ name: 'b' })));
  for (const save of saves) await failure('FOREIGN_TRANSACTION', save);
  assert.equal([await sql('select name from treasures'), await files()], [[{ name: 'a' }], {}]);
  await Treasure.create({ map: one() });
});

test('reads go to the primary, and its transactions are joined', async () => {
  const [primary, replica] = [await setUp('postgres'), await setUp('postgres')];
  const db = pgCore.withReplicas(primary.db, [replica.db]);
  const storage = memory();
  const Treasure = stash(model(db, tables.postgres), { name: 'Treasure', storage, attachments: { map: {} } });
  await failure(
    'UNDO',
    db.transaction(() => Treasure.create({ map: one() }).then(() => Promise.reject(UNDO))),
  );
  await transaction(db, () => Treasure.create({ map: one() }));
  assert.is((await Treasure.find(2)).map.size, 3);
  assert.equal(await contents(storage), { 'Treasure/2/map.txt': 'one' });
});

test('reads go past the query cache', async () => {
  const kept = new Map();
  const cache = {
    strategy: () => 'all',
    get: async (key) => kept.get(key),
    put: async (key, rows) => void kept.set(key, rows),
    onMutate: async () => {},
  };
  const db = nodePostgres({ connection: addressOf(await freshDatabase('postgres')), cache });
  closing(() => db.$client.end());
  const attachments = { photos: { many: true } };
  const Treasure = stash(model(db, tables.postgres), { name: 'Treasure', storage: memory(), attachments });
  const record = await Treasure.create({ name: 'a' });
  await Treasure.find(1);
  await Promise.all([record.addFiles('photos', [one()]), record.addFiles('photos', [one()])]);
  assert.equal([(await Treasure.find(1)).photos.length, kept.size], [2, 0]);
});

test("a bare file in Drizzle's own query fails before the row is written", async () => {
  const { db, sql } = await setUp('postgres');
  for (const map of [one(), Buffer.from('one')])
    await failure('ATTACHMENT_BYPASSED', () => db.insert(tables.postgres).values({ map }));
  assert.equal(await sql('select * from treasures'), []);
});

test('a table in a pgSchema', async () => {
  const { db, storage, files } = await setUp('postgres', [
    'create schema acme',
    'create table acme.treasures (id serial primary key, map text)',
  ]);
  const table = pgCore
    .pgSchema('acme')
    .table('treasures', { code: pgCore.serial('id').primaryKey(), map: pgCore.text() });
  const Acme = stash(model(db, table), { name: 'Treasure', storage, attachments: { map: {} } });
  await db.transaction(() => Acme.create({ map: one() }));
  assert.is(await Acme.stashAdapter.tableIdentity(Acme), 'acme.treasures');
  assert.equal(await files(), { 'Treasure/1/map.txt': 'one' });
});

for (const dialect of isMatrix ? ['postgres'] : ['postgres', 'mysql']) {
  test(`a record learns the value of $onUpdate on ${dialect}, unless it is rolled back`, async () => {
    const { db, storage, sql } = await setUp(dialect);
    const core = dialect === 'mysql' ? await import('drizzle-orm/mysql-core') : pgCore;
    let count = 0;
    const table = (core.pgTable ?? core.mysqlTable)('treasures', {
      id: core.serial().primaryKey(),
      name: core.text(),
      photos: core.text(),
      version: (core.integer ?? core.int)('map_size').$onUpdate(() => ++count),
    });
    const Treasure = stash(model(db, table), {
      name: 'Treasure',
      storage,
      attachments: { photos: { many: true } },
    });
    const record = await Treasure.create({});
    const steps = [
      () => record.update({ name: 'a' }),
      () => record.addFiles('photos', [one()]),
      () =>
        failure(
          'UNDO',
          db.transaction(() => record.update({ name: 'b' }).then(() => Promise.reject(UNDO))),
        ),
      () => record.save(),
    ];
    const seen = new Set([record.version]);
    for (const step of steps) {
      await step();
      assert.equal(await sql('select map_size from treasures'), [{ map_size: record.version }]);
      seen.add(record.version);
    }
    assert.is(seen.size, 4);
  });
}

test.run();
