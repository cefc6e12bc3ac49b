// Peers: oldest, newest
import { CamelCasePlugin, sql } from 'kysely';
import { stash } from 'stash-magic';
import { databaseStorage, databaseStorageMigration, model, transaction } from 'stash-magic/kysely';
import { checkAdapter } from 'stash-magic/testing';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { connect } from '../support/databases.js';
import { failure, textFile } from '../support/treasures.js';
import { recordSubject } from './support/conformance.js';
import { freshDatabase, SPOIL_COMMIT, stopDatabases, timesOut } from './support/databases.js';
import { openKysely } from './support/kysely.js';
import { closeAll, closing, contents } from './support/storage.js';
import { appsOn, writesSuite } from './support/writes-suite.js';

test.after.each(closeAll);
test.after(stopDatabases);

const dialects = process.env.STASH_PEERS ? ['sqlite'] : ['sqlite', 'postgres', 'mysql'];
const setUp = appsOn(openKysely);
const one = () => textFile('one');
const UNDO = Object.assign(new Error('undo'), { code: 'UNDO' });

writesSuite(test, openKysely, { dialects });

test('keeps every rule when the model has a plugin that the transactions lack', async () => {
  const db = connect(await freshDatabase('sqlite', 'alter table treasures rename to sea_chests'));
  closing(() => db.destroy());
  const Base = model(db.withPlugin(new CamelCasePlugin()).withPlugin(restoreMapSize), 'seaChests');
  const ran = await checkAdapter({
    ...recordSubject((options) => class Treasure extends stash(Base, options) {}),
    transaction: (work, outer) => (outer ? transaction(outer, work) : db.transaction().execute(work)),
    spoilCommit: (trx) => sql.raw(SPOIL_COMMIT).execute(trx),
  });
  assert.is(ran.length, 27);
});

const restoreMapSize = {
  transformQuery: ({ node }) => node,
  transformResult: async ({ result }) => ({
    ...result,
    rows: result.rows.map(({ mapSize, ...row }) => ({ ...row, map_size: mapSize })),
  }),
};

test('a record with no values is saved', async () => {
  const { Treasure } = await setUp('sqlite');
  assert.is((await Treasure.create()).id, 1);
});

test('under CamelCasePlugin an attachment takes the name that rows have', async () => {
  const {
    db,
    storage,
    files,
    sql: read,
  } = await setUp('sqlite', ['alter table treasures add cover_image text']);
  const define = (attr) =>
    stash(model(db.withPlugin(new CamelCasePlugin()), 'treasures'), {
      name: 'Treasure',
      storage,
      attachments: { [attr]: {} },
    });
  const { message } = await failure('COLUMN_MISSING', define('cover_image').create({ cover_image: one() }));
  assert.match(message, 'It has coverImage');
  assert.equal([await read('select * from treasures'), await files()], [[], {}]);
  await define('coverImage').create({ coverImage: one() });
  assert.equal(await files(), { 'Treasure/1/coverImage.txt': 'one' });
});

for (const dialect of dialects.filter((each) => each !== 'mysql')) {
  test(`a transaction that cannot be joined is refused at once on ${dialect}`, async () => {
    const { db, Treasure, files, sql: read } = await setUp(dialect);
    const record = await Treasure.create({ name: 'a' });
    const refused = async () => {
      await failure('FOREIGN_TRANSACTION', Treasure.create({ name: 'b' }));
      await failure('FOREIGN_TRANSACTION', Treasure.create({ map: one() }));
      await failure('FOREIGN_TRANSACTION', record.addFiles('photos', [one()]));
      await failure('FOREIGN_TRANSACTION', record.destroy());
      await failure(
        'FOREIGN_TRANSACTION',
        transaction(db, async () => {}),
      );
      if (dialect === 'sqlite') await failure('FOREIGN_TRANSACTION', Treasure.find(1));
    };
    if (db.startTransaction) {
      const trx = await db.startTransaction().execute();
      await refused();
      await trx.rollback().execute();
    }
    await db.connection().execute(async (connection) => {
      await connection.transaction().execute(refused);
      await sql`begin`.execute(connection);
      await refused();
      await sql`rollback`.execute(connection);
      if (dialect === 'sqlite') await refused();
    });
    assert.equal([await read('select name from treasures'), await files()], [[{ name: 'a' }], {}]);
    await record.update({ map: one() });
  });
}

if (dialects.includes('postgres')) {
  test('a transaction that a helper began is refused once it is used, and never hangs or goes unnoticed', async () => {
    const { db, Treasure, sql: read } = await setUp('postgres', [timesOut('treasures')], { poolSize: 3 });
    const record = await Treasure.create({ name: 'a' });
    const begin = async () => {
      await null;
      return db.startTransaction().execute();
    };
    const warnings = [];
    const onWarning = ({ code }) => warnings.push(code);
    process.on('warning', onWarning);
    closing(() => process.off('warning', onWarning));

    const used = await begin();
    await used.updateTable('treasures').set({ name: 'b' }).execute();
    await failure('FOREIGN_TRANSACTION', Treasure.create({ map: one() }));
    await used.rollback().execute();

    const unused = await begin();
    await Treasure.create({ name: 'alone' });
    const blocked = [record.update({ name: 'c' }), record.addFiles('photos', [one()])];
    await Promise.all(blocked.map((write) => failure('FOREIGN_TRANSACTION', write)));
    assert.equal(warnings, []);
    await unused.rollback().execute();
    assert.equal(await read('select name from treasures order by id'), [{ name: 'a' }, { name: 'alone' }]);
    assert.equal(warnings, ['FOREIGN_TRANSACTION']);
  });
}

test("on SQLite another request's save waits for a lent connection, and a second transaction is refused", async () => {
  const { db, Treasure, files } = await setUp('sqlite');
  const [started, released] = [gate(), gate()];
  const lending = db.connection().execute(() => {
    started.resolve();
    return released.promise;
  });
  await started.promise;
  const other = Treasure.create({ map: one() });
  setImmediate(released.resolve);
  await Promise.all([lending, other]);
  assert.equal(await files(), { 'Treasure/1/map.txt': 'one' });

  const second = async () => await db.transaction().execute(() => Treasure.create({ name: 'b' }));
  await failure('FOREIGN_TRANSACTION', transaction(db, second));
  assert.is(await Treasure.find(2), null);
});

test("a migration's own model works on its connection, and the application's goes on working", async () => {
  const { db, Treasure, storage, files } = await setUp('sqlite');
  await db.connection().execute(async (connection) => {
    const Own = stash(model(connection, 'treasures'), {
      name: 'Treasure',
      storage,
      attachments: { map: {} },
    });
    await Own.create({ map: one() });
    const doomed = () => Own.create({ map: one() }).then(() => Promise.reject(UNDO));
    await failure('UNDO', connection.transaction().execute(doomed));
  });
  await Treasure.create({ map: textFile('two') });
  assert.equal(await files(), { 'Treasure/1/map.txt': 'one', 'Treasure/2/map.txt': 'two' });
});

function gate() {
  const result = {};
  result.promise = new Promise((resolve) => {
    result.resolve = resolve;
  });
  return result;
}

if (dialects.includes('postgres')) {
  test("a model on withSchema joins its root's transactions, and keeps to its schema", async () => {
    const { db, sql: read } = await setUp('postgres', [
      'create schema acme',
      'create table acme.treasures (id serial primary key, map text)',
    ]);
    await databaseStorageMigration().up(db);
    const storage = databaseStorage(db);
    const Acme = stash(model(db.withSchema('acme'), 'treasures'), {
      name: 'Treasure',
      storage,
      attachments: { map: {} },
    });
    assert.is(await Acme.stashAdapter.tableIdentity(Acme), 'acme.treasures');
    await failure(
      'UNDO',
      db.transaction().execute(() => Acme.create({ map: one() }).then(() => Promise.reject(UNDO))),
    );
    await db.transaction().execute(() => Acme.create({ map: one() }));
    assert.equal(
      [await read('select id from acme.treasures'), await read('select id from treasures')],
      [[{ id: 2 }], []],
    );
    assert.equal(await contents(storage), { 'Treasure/2/map.txt': 'one' });
  });
}

test.run();
