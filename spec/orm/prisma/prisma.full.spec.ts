import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { PrismaBetterSqlite3 } from '@prisma/adapter-better-sqlite3';
import { PrismaMariaDb } from '@prisma/adapter-mariadb';
import { PrismaPg } from '@prisma/adapter-pg';
import { doctor, fromBase64, memory, stash } from 'stash-magic';
import { model, transaction } from 'stash-magic/prisma';
import { checkAdapter } from 'stash-magic/testing';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure, textFile } from '../../support/treasures.js';
import { conforms, recordSubject } from '../support/conformance.js';
import { addressOf, freshDatabase, query, SPOIL_COMMIT, stopDatabases } from '../support/databases.js';
import { expectToCompile, RECORD_TYPES, runExample, sampleOn, workFolder } from '../support/examples.js';
import { closeAll, closing, contents } from '../support/storage.js';
import { writesSuite } from '../support/writes-suite.js';
import { generate, here } from './generate.js';

test.after.each(closeAll);
test.after(stopDatabases);

const schemaFor = (dialect) => `
generator client {
  provider = "prisma-client"
  output   = "generated"
}
datasource db {
  provider = "${dialect === 'postgres' ? 'postgresql' : dialect}"
}
model Treasure {
  id       Int     @id @default(autoincrement())
  name     String? @unique
  map      String?
  photos   String?
  map_size Int?
  @@map("treasures")
}
model Chest {
  code String  @id ${dialect === 'postgres' ? '@db.Uuid' : ''}
  map  String?
  @@map("chests")
}
model Log {
  id      Int      @id // no @updatedAt
  map     String?
  photos  String?
  changed DateTime @updatedAt
}
model SeaChest {
  code String  @id @default(uuid()) @map("chest_code") ${dialect === 'postgres' ? '@db.Uuid' : ''}
  map  String? @map("map_data")
}`;

/** Prisma and its MariaDB driver give up after a few seconds, which a busy machine can take. */
const PATIENCE = 60_000;

const LIMITS = { maxWait: PATIENCE, timeout: PATIENCE };

const clients = new Map();

async function open(config, poolSize = 5, { schema, ...options } = {}) {
  const { dialect } = config;
  if (!clients.has(dialect)) {
    const folder = workFolder(here);
    await generate(folder, schemaFor(dialect));
    clients.set(dialect, await import(pathToFileURL(join(folder, 'generated/client.ts')).href));
  }
  const adapters = {
    sqlite: () => new PrismaBetterSqlite3({ url: config.file }),
    postgres: () => new PrismaPg({ ...addressOf(config), max: poolSize }, { schema }),
    mysql: () =>
      new PrismaMariaDb({
        ...addressOf(config),
        connectionLimit: poolSize,
        connectTimeout: PATIENCE,
        acquireTimeout: PATIENCE,
      }),
  };
  return new (clients.get(dialect).PrismaClient)({ adapter: adapters[dialect](), ...options });
}

conforms(test, async (config, poolSize) => {
  const prisma = await open(config, poolSize);
  return {
    ...recordSubject((options) => class Treasure extends stash(model(prisma, 'treasure'), options) {}),
    transaction: (work) => transaction(prisma, work),
    spoilCommit: (trx) => trx.$executeRawUnsafe(SPOIL_COMMIT),
    close: () => prisma.$disconnect(),
  };
});

async function prismaApp(config, poolSize) {
  const prisma = await open(config, poolSize);
  return {
    Base: model(prisma, 'treasure'),
    Chest: model(prisma, 'chest', { key: 'code' }),
    transaction: (work) => prisma.$transaction(work, LIMITS),
    run: (trx, statement) => (trx ?? prisma).$executeRawUnsafe(statement),
    close: () => prisma.$disconnect(),
  };
}

writesSuite(test, prismaApp, { searchPath: false });

for (const dialect of ['sqlite', 'postgres']) {
  test(`a model on an extended client keeps every rule in Prisma's own transactions on ${dialect}`, async () => {
    const prisma = await open(await freshDatabase(dialect), 1);
    closing(() => prisma.$disconnect());
    const Base = model(prisma.$extends({}), 'treasure');
    const ran = await checkAdapter({
      ...recordSubject((options) => class Treasure extends stash(Base, options) {}),
      // Before 7.5 a transaction has no $transaction of its own.
      transaction: (work, outer = prisma) => outer.$transaction?.(work, LIMITS) ?? transaction(outer, work),
      spoilCommit: (trx) => trx.$executeRawUnsafe(SPOIL_COMMIT),
    });
    assert.is(ran.length, 27);
  });
}

async function setUp(options, ...statements) {
  const config = await freshDatabase('postgres', ...statements);
  const prisma = await open(config, 1, options);
  closing(() => prisma.$disconnect());
  const storage = memory();
  const define = (Base) => class Treasure extends stash(Base, { storage, attachments: { map: {} } }) {};
  return { config, prisma, define, files: () => contents(storage) };
}

test("from takes a row of one's own query, and Prisma's own create refuses an upload", async () => {
  const { prisma, define, files } = await setUp();
  const Treasure = define(model(prisma, 'treasure'));
  const upload = () => fromBase64('b25l', { name: 'a.txt' });
  for (const map of [upload(), textFile('one')]) {
    assert.instance(await prisma.treasure.create({ data: { map } }).catch((error) => error), Error);
  }
  const row = await prisma.treasure.create({ data: { name: 'a' } });
  await Treasure.from(row).update({ map: upload() });
  assert.equal([await prisma.treasure.count(), await files()], [1, { 'Treasure/1/map.txt': 'one' }]);
});

test("a uuid key, mapped columns and the driver's schema", async () => {
  const table = 'create table sea."SeaChest" (chest_code uuid primary key, map_data text)';
  const { prisma, define, files } = await setUp({ schema: 'sea' }, 'create schema sea', table);
  const Treasure = define(model(prisma, 'seaChest', { key: 'code' }));
  const { code } = await Treasure.create({ map: textFile('one') });
  assert.is(await Treasure.find('7'), null);
  await transaction(prisma, async () => {
    assert.is(await Treasure.find('7'), null);
    await (await Treasure.find(code)).update({ map: textFile('two') });
  });
  assert.equal(await files(), { [`Treasure/${code}/map.txt`]: 'two' });
});

test("a model keeps its own extensions, and no others, in another client's transaction", async () => {
  const { prisma, define, files } = await setUp();
  const naming = (name) =>
    prisma.$extends({
      query: { treasure: { create: ({ args, query: run }) => run({ data: { ...args.data, name } }) } },
    });
  const Treasure = define(model(naming('mine'), 'treasure'));
  await naming('theirs').$transaction(async (trx) => {
    await Treasure.create({ map: textFile('one') });
    await trx.treasure.create({ data: {} });
    assert.is(await trx.treasure.count(), 2);
  }, LIMITS);
  assert.equal([(await Treasure.find(1)).name, (await Treasure.find(2)).name], ['mine', 'theirs']);
  assert.equal(await files(), { 'Treasure/1/map.txt': 'one' });
});

test('a record learns its @updatedAt', async () => {
  const table = 'create table "Log" (id integer primary key, map text, photos text, changed timestamp(3))';
  const { prisma, define } = await setUp({}, table);
  const log = await define(model(prisma, 'log')).create({ id: 1, changed: new Date(0) });
  await log.update({ map: textFile('one') });
  assert.ok(log.changed > 0);
  assert.equal(log.changed, (await prisma.log.findFirst()).changed);
});

test('a model with @@schema', async () => {
  const folder = workFolder(here);
  const schema = schemaFor('postgres').replace(
    /"postgresql".*/s,
    `"postgresql"
    schemas = ["sea"]
  }
  model Treasure {
    id  Int     @id
    map String? @default("") // @@schema("other") }
    @@schema("sea")
  }`,
  );
  await generate(folder, schema);
  const { PrismaClient } = await import(pathToFileURL(join(folder, 'generated/client.ts')).href);
  const config = await freshDatabase(
    'postgres',
    'create schema sea',
    'create table sea."Treasure" (id integer primary key, map text)',
  );
  const prisma = new PrismaClient({ adapter: new PrismaPg(addressOf(config)) });
  closing(() => prisma.$disconnect());
  // As before 7.10.
  prisma._runtimeDataModel.models.Treasure.schema = undefined;
  const storage = memory();
  const Treasure = stash(model(prisma, 'treasure'), { name: 'Treasure', storage, attachments: { map: {} } });
  await Treasure.create({ id: 1, map: textFile('one') });
  assert.is(await Treasure.stashAdapter.tableIdentity(Treasure), 'sea.Treasure');
  assert.equal(await contents(storage), { 'Treasure/1/map.txt': 'one' });
});

test('a client that lacks a private member is refused at start-up', async () => {
  const { prisma } = await setUp();
  const changed = Object.create(prisma, { _createItxClient: { value: undefined } });
  assert.match(
    (await failure('UNSUPPORTED_ORM', () => model(changed, 'treasure'))).message,
    '_createItxClient',
  );
});

test('a row that an extension hides keeps its files', async () => {
  const { prisma, define, files } = await setUp();
  const hide = ({ args, query: run }) =>
    run({ ...args, where: { AND: [args.where ?? {}, { name: 'shown' }] } });
  const hiding = prisma.$extends({ query: { treasure: { findFirst: hide, findMany: hide } } });
  const Treasure = define(model(hiding, 'treasure'));
  await Treasure.create({ name: 'hidden', map: textFile('one') });
  await doctor(Treasure, { prune: true, force: true });
  assert.equal(await files(), { 'Treasure/1/map.txt': 'one' });
});

test("a model on Prisma's own transaction, and an unknown model, are refused", async () => {
  const { config, prisma, define } = await setUp();
  const create = (trx) => define(model(trx, 'treasure')).create({ map: textFile('one') });
  await failure('FOREIGN_TRANSACTION', prisma.$transaction(create, { maxWait: PATIENCE, timeout: PATIENCE }));
  assert.equal(await query(config, 'select * from treasures'), []);
  assert.match(
    (await failure('INVALID_OPTION', () => model(prisma, 'Treasure'))).message,
    'treasure, chest, log, seaChest',
  );
});

test("on SQLite a rollback spares Prisma's own transaction that comes next", async () => {
  const prisma = await open(await freshDatabase('sqlite'));
  closing(() => prisma.$disconnect());
  const next = [];
  const doomed = async (trx) => {
    const create = (own) => own.treasure.create({ data: { name: 'kept' } });
    next.push(prisma.$transaction(create, { maxWait: PATIENCE, timeout: PATIENCE }));
    await trx.treasure.create({ data: { name: 'undone' } });
    throw Object.assign(new Error('undo'), { code: 'UNDO' });
  };
  await failure('UNDO', transaction(prisma, doomed));
  await next[0];
  assert.equal(await prisma.treasure.findMany({ select: { name: true } }), [{ name: 'kept' }]);
});

test('the example of docs/reference/prisma.md runs, and is strictly typed', async () => {
  const folder = workFolder(here);
  const example = sampleOn('prisma', 'mts');
  const table = 'create table "Treasure" (id serial primary key, name text not null, map text)';
  await generate(folder, sampleOn('prisma', 'prisma'));
  await runExample(folder, example, await freshDatabase('postgres', table));
  const mistakes = `
    // @ts-expect-error: no such model
    model(prisma, 'chest');
    // @ts-expect-error: Prisma's own create takes no upload
    prisma.treasure.create({ data: { name: 'a', map: fromPath('a') } });`;
  await expectToCompile(folder, { example: example + RECORD_TYPES + mistakes });
});

test.run();
