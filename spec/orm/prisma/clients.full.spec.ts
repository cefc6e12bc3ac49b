// Peers: oldest
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { PrismaPg } from '@prisma/adapter-pg';
import { memory, stash } from 'stash-magic';
import { model, transaction } from 'stash-magic/prisma';
import { checkAdapter } from 'stash-magic/testing';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure, textFile } from '../../support/treasures.js';
import { recordSubject } from '../support/conformance.js';
import { addressOf, freshDatabase, query, SPOIL_COMMIT, stopDatabases } from '../support/databases.js';
import { workFolder } from '../support/examples.js';
import { closeAll, closing, contents } from '../support/storage.js';
import { generate, installed } from './generate.js';
import { LIMITS, open, schemaFor, setUp } from './open.js';

test.after.each(closeAll);
test.after(stopDatabases);

for (const dialect of process.env.STASH_PEERS ? ['postgres'] : ['sqlite', 'postgres']) {
  test(`a model on an extended client keeps every rule in Prisma's own transactions on ${dialect}`, async () => {
    const prisma = await open(await freshDatabase(dialect), 1);
    closing(() => prisma.$disconnect());
    const Base = model(prisma.$extends({}), 'treasure');
    const ran = await checkAdapter({
      ...recordSubject((options) => class Treasure extends stash(Base, options) {}),
      // In older versions a transaction has no $transaction of its own.
      transaction: (work, outer = prisma) => outer.$transaction?.(work, LIMITS) ?? transaction(outer, work),
      // Prisma 6.16 never frees the connection of a failed COMMIT.
      spoilCommit: process.env.STASH_PEERS ? undefined : (trx) => trx.$executeRawUnsafe(SPOIL_COMMIT),
    });
    assert.is(ran.length, process.env.STASH_PEERS ? 26 : 27);
  });
}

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

test('a Json field holds an object, or else NULL', async () => {
  const { config, prisma, define } = await setUp(
    {},
    'create table "Crate" (id integer primary key, map jsonb)',
  );
  const Crate = define(
    model(prisma.$extends({ query: { $allOperations: ({ args, query }) => query(args) } }), 'crate'),
  );
  const crate = await Crate.create({ id: 1, map: textFile('one') });
  assert.is(await prisma.crate.count({ where: { map: { path: ['name'], equals: 'map.txt' } } }), 1);
  await crate.update({ map: null });
  await Crate.create({ id: 2, map: null });
  assert.equal(await query(config, 'select id from "Crate" where map is not null'), []);
});

test('a model with @@schema', async () => {
  const folder = workFolder(installed);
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

test('reads go in a transaction when the client has replicas, since those run on the primary', async () => {
  const { prisma, define } = await setUp();
  const seen = [];
  const findMany = ({ args, query: run, __internalParams }) => {
    seen.push(!!__internalParams.transaction);
    return run(args);
  };
  const replicated = prisma.$extends({
    client: { $primary: () => prisma },
    query: { treasure: { findMany } },
  });
  const Treasure = define(model(replicated, 'treasure'));
  await Treasure.create({ name: 'a' });
  assert.equal([(await Treasure.find(1)).name, seen], ['a', [true]]);
});

test.run();
