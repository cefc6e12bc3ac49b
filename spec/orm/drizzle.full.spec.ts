import { eq, sql } from 'drizzle-orm';
import { drizzle as mysql } from 'drizzle-orm/mysql2';
import { drizzle } from 'drizzle-orm/node-postgres';
import { bigserial, jsonb, pgTable, text, uuid } from 'drizzle-orm/pg-core';
import mysql2 from 'mysql2/promise';
import pg from 'pg';
import { fromBase64, memory, stash } from 'stash-magic';
import { model, transaction } from 'stash-magic/drizzle';
import { checkAdapter } from 'stash-magic/testing';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure, textFile } from '../support/treasures.js';
import { conforms, recordSubject } from './support/conformance.js';
import { addressOf, freshDatabase, query, SPOIL_COMMIT, stopDatabases } from './support/databases.js';
import { openDrizzle, runOn, tables } from './support/drizzle.js';
import { closeAll, closing, contents } from './support/storage.js';

test.after.each(closeAll);
test.after(stopDatabases);

function subjectOn(db, dialect) {
  return {
    ...recordSubject((options) => class Treasure extends stash(model(db, tables[dialect]), options) {}),
    transaction: (work) => transaction(db, work),
    spoilCommit: async (trx) => (trx.run ?? trx.execute).call(trx, sql.raw(SPOIL_COMMIT)),
  };
}

conforms(test, (config, poolSize) => {
  const { db, close } = openDrizzle(config, poolSize);
  return { ...subjectOn(db, config.dialect), close };
});

test('keeps every rule on a lone PostgreSQL connection', async () => {
  const client = new pg.Client(addressOf(await freshDatabase('postgres')));
  await client.connect();
  closing(() => client.end());
  assert.is((await checkAdapter(subjectOn(drizzle(client), 'postgres'))).length, 27);
});

const lone = {
  sqlite: async (config) => openDrizzle(config),
  async postgres(config) {
    const client = new pg.Client(addressOf(config));
    await client.connect();
    return { db: drizzle(client), close: () => client.end() };
  },
  async mysql(config) {
    const client = await mysql2.createConnection(addressOf(config));
    return { db: mysql({ client }), close: () => client.end() };
  },
};

for (const [dialect, open] of Object.entries(lone)) {
  test(`a save does not commit a transaction that was begun in SQL, on a lone ${dialect} connection`, async () => {
    const config = await freshDatabase(dialect);
    const { db, close } = await open(config);
    closing(close);
    const options = { name: 'Treasure', storage: memory(), attachments: { map: {} } };
    const Treasure = stash(model(db, tables[dialect]), options);
    await runOn(db, 'begin');
    await Treasure.create({ name: 'undone' });
    await failure('FOREIGN_TRANSACTION', Treasure.create({ map: textFile('one') }));
    await runOn(db, 'rollback');
    await Treasure.create({ name: 'kept', map: textFile('two') });
    assert.equal(await query(config, 'select name from treasures'), [{ name: 'kept' }]);
    assert.equal(Object.values(await contents(options.storage)), ['two']);
  });
}

async function setUp(dialect, table = tables[dialect], ...statements) {
  const config = await freshDatabase(dialect, ...statements);
  const { db, close } = openDrizzle(config);
  closing(close);
  const storage = memory();
  class Treasure extends stash(model(db, table), { storage, attachments: { map: {} } }) {}
  return { config, db, table, storage, Treasure };
}

test("from takes a row of one's own query", async () => {
  const { db, table, storage, Treasure } = await setUp('sqlite');
  await Treasure.create({ name: 'a', map: textFile('one') });
  const [row] = await db.select().from(table).where(eq(table.name, 'a'));
  await Treasure.from(row).update({ map: textFile('two') });
  assert.equal(await contents(storage), { 'Treasure/1/map.txt': 'two' });
});

test('all refuses to start from what cannot be an id', async () => {
  const { Treasure } = await setUp('sqlite');
  const { message } = await failure('INVALID_OPTION', Treasure.all({ from: 'x' }).next());
  assert.is(message, "from must be an id of the type integer; received 'x'.");
});

for (const dialect of ['sqlite', 'postgres', 'mysql']) {
  test(`an upload in Drizzle's own insert fails on ${dialect}`, async () => {
    const { config, db, table } = await setUp(dialect);
    const insert = async () => db.insert(table).values({ map: fromBase64('b25l', { name: 'a.txt' }) });
    assert.instance(await insert().catch((error) => error), Error);
    assert.equal(await query(config, 'select * from treasures'), []);
  });
}

test('an attachment that the schema lacks is refused, not dropped', async () => {
  const { config, storage, Treasure } = await setUp(
    'postgres',
    pgTable('treasures', { id: bigserial({ mode: 'number' }) }),
  );
  const error = await failure('INVALID_OPTION', Treasure.create({ map: textFile('one') }));
  assert.match(error.message, "a column in the schema of treasures; received 'map'");
  assert.equal([await query(config, 'select * from treasures'), await contents(storage)], [[], {}]);
});

test('a uuid key and columns with names of their own', async () => {
  const table = pgTable('chests', {
    code: uuid('chest_code').primaryKey().defaultRandom(),
    map: text('map_data'),
  });
  const chests = 'create table chests (chest_code uuid primary key default gen_random_uuid(), map_data text)';
  const { db, storage, Treasure } = await setUp('postgres', table, chests);
  const { code } = await Treasure.create({ map: textFile('one') });
  await transaction(db, async () => {
    assert.is(await Treasure.find('7'), null);
    await (await Treasure.find(code)).update({ map: textFile('two') });
  });
  assert.equal(await contents(storage), { [`Treasure/${code}/map.txt`]: 'two' });
});

test('a jsonb column holds an object, and one that holds a JSON string is still read', async () => {
  const table = pgTable('chests', { id: bigserial({ mode: 'number' }).primaryKey(), map: jsonb() });
  const { db, Treasure } = await setUp(
    'postgres',
    table,
    'create table chests (id bigserial primary key, map jsonb)',
  );
  await Treasure.create({ map: textFile('one') });
  assert.equal((await runOn(db, "select map->>'name' as name from chests")).rows, [{ name: 'map.txt' }]);
  await runOn(db, 'update chests set map = to_jsonb(map::text)');
  assert.is((await Treasure.find(1)).map.size, 3);
});

test('a bigint key beyond the safe integers', async () => {
  const table = pgTable('chests', { id: bigserial({ mode: 'bigint' }).primaryKey(), map: text() });
  const { storage, Treasure } = await setUp(
    'postgres',
    table,
    'create table chests (id bigserial primary key, map text)',
  );
  await Treasure.create({ id: 9007199254740993n, map: textFile('one') });
  assert.is((await Treasure.find('9007199254740993')).id, 9007199254740993n);
  assert.equal(await contents(storage), { 'Treasure/9007199254740993/map.txt': 'one' });
});

test('a model on a transaction that began before any model was declared is refused', async () => {
  const { db, close } = openDrizzle(await freshDatabase('postgres'));
  closing(close);
  const storage = memory();
  const create = (trx) => {
    class Treasure extends stash(model(trx, tables.postgres), { storage, attachments: { map: {} } }) {}
    return Treasure.create({ map: textFile('one') });
  };
  await failure('FOREIGN_TRANSACTION', db.transaction(create));
  assert.equal(await contents(storage), {});
});

test('a transaction that swallowed a database error does not report success', async () => {
  const { db, storage, Treasure } = await setUp('postgres');
  const work = async (trx) => {
    await Treasure.create({ map: textFile('one') });
    await trx.execute(sql`select 1 / 0`).catch(() => {});
  };
  await failure('TRANSACTION_ABORTED', transaction(db, work));
  assert.equal(await contents(storage), {});
});

test.run();
