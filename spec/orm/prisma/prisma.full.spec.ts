import { doctor, fromBase64, stash } from 'stash-magic';
import { model, transaction } from 'stash-magic/prisma';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure, textFile } from '../../support/treasures.js';
import { conforms, recordSubject } from '../support/conformance.js';
import { freshDatabase, query, SPOIL_COMMIT, stopDatabases } from '../support/databases.js';
import { expectToCompile, RECORD_TYPES, runExample, sampleOn, workFolder } from '../support/examples.js';
import { ownershipSuite } from '../support/ownership-suite.js';
import { closeAll, closing } from '../support/storage.js';
import { recordOrm, tenantsSuite } from '../support/tenants-suite.js';
import { writesSuite } from '../support/writes-suite.js';
import { generate, here } from './generate.js';
import { LIMITS, open, PATIENCE, setUp } from './open.js';

test.after.each(closeAll);
test.after(stopDatabases);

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
tenantsSuite(test, 'Prisma', recordOrm(prismaApp), { searchPath: false });
ownershipSuite(test, 'Prisma', recordOrm(prismaApp));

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
