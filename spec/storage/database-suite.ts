import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { suite } from 'uvu';
import * as assert from 'uvu/assert';
import { databaseStorageMigration } from '../../src/orm/kysely/storage/migration.js';
import { databaseStorage } from '../../src/orm/kysely/storage/storage.js';
import { atomically, executor } from '../../src/orm/kysely/transaction.js';
import { checkStorage } from '../../src/testing/index.js';
import { connect, startDatabase } from '../support/databases.js';
import {
  churn,
  DAY,
  failingAfter,
  fails,
  keysOf,
  killMidPut,
  MIB,
  put,
  read,
  TYPE,
  text,
} from './helpers.js';

/** The same specs for each database. */
export async function specifyDatabaseStorage(dialect) {
  const test = suite(`databaseStorage on ${dialect}`);
  const onServers = dialect === 'sqlite' ? () => {} : test;
  const server = await startDatabase(dialect);
  const connections = [];
  test.after.each(() => Promise.all(connections.splice(0).map((db) => db.destroy())).then(() => {}));
  test.after(() => server.stop());

  function attach(config, options?) {
    const db = connect(config, options);
    connections.push(db);
    const rows = async () => (await db.selectFrom('stash_files').select('name').execute()).length;
    return { db, config, rows, storage: databaseStorage(db) };
  }

  async function setUp(options = { poolSize: 1 }) {
    const attached = attach(await server.createDatabase(), options);
    await databaseStorageMigration().up(attached.db);
    return attached;
  }

  test('conforms on one connection, outside a transaction and inside one', async () => {
    const { db, storage, rows } = await setUp();
    assert.not('url' in storage);
    await checkStorage(storage);
    await atomically(db, () => checkStorage(storage));
    assert.is(await rows(), 0);
  });

  test('keys that differ by case, accent or a trailing space are different files', async () => {
    const { storage } = await setUp();
    const keys = ['A/e', 'A/E', 'A/é', 'A/e ', 'a/e', `${'x/'.repeat(511)}xx`].sort();
    for (const key of keys) await put(storage, key, key);
    for (const key of keys) assert.is(await text(storage, key), key);
    assert.equal(await keysOf(storage), keys);
    assert.equal(await keysOf(storage, 'a/'), ['a/e']);
  });

  test('only reading and writing touch bytes, and a range reads just its chunks', async () => {
    const queries = [];
    const { storage } = await setUp({ log: ({ query }) => queries.push(query.sql) });
    const blobQueries = () => queries.splice(0).filter((sql) => /bytes|\*/.test(sql)).length;
    await put(storage, 'a', randomBytes(MIB));
    blobQueries();
    await storage.move('a', 'b', TYPE);
    await storage.stat('b');
    await keysOf(storage);
    assert.is(blobQueries(), 0);
    await read(storage, 'b', { start: MIB / 2 - 1, end: MIB / 2 });
    assert.is(blobQueries(), 2);
  });

  test('lists and deletes more keys than a page holds', async () => {
    const { db, storage, rows } = await setUp();
    const keys = Array.from({ length: 1001 }, (_, index) => `A/${index}`).sort();
    const values = keys.map((key) => ({ name: `file:${key}`, version: 'v', size: 0, modified: 0 }));
    await db.insertInto('stash_files').values(values).execute();
    assert.equal(await keysOf(storage), keys);
    await storage.delete(keys);
    assert.is(await rows(), 0);
  });

  test('rolls back with the transaction, and its own failures leave the transaction usable', async () => {
    const { db, storage, rows } = await setUp();
    await put(storage, 'a', 'old');
    const undone = atomically(db, async () => {
      await put(storage, 'a', randomBytes(MIB));
      await storage.move('a', 'b', TYPE);
      throw Object.assign(new Error('Undo.'), { code: 'UNDO' });
    });
    await fails(undone, 'UNDO');
    await atomically(db, async () => {
      await fails(put(storage, 'a', failingAfter(MIB)), 'BODY_FAILED');
      await fails(storage.move('absent', 'b', TYPE), 'FILE_MISSING');
    });
    assert.is(await text(storage, 'a'), 'old');
    assert.is(await rows(), 2);
  });

  test('calls that share a transaction may run at once, even on one key', async () => {
    const { db, storage, rows } = await setUp();
    await atomically(db, async () => {
      await Promise.all([1, 2, 3].map((name) => churn(storage, name, 3, 300_000)));
      await Promise.all([1, 2, 3].map((count) => put(storage, 'same', String(count))));
    });
    assert.is(await rows(), 2);
  });

  test('a stream may cross the start or the end of a transaction', async () => {
    const { db, storage } = await setUp();
    const bytes = randomBytes(MIB);
    await put(storage, 'a', bytes);
    const outside = await storage.open('a');
    await atomically(db, () => storage.put('b', outside.body, TYPE));
    const inside = await atomically(db, () => storage.open('b'));
    assert.ok((await buffer(inside.body)).equals(bytes));
  });

  test('a stream whose file is deleted or damaged fails rather than end short', async () => {
    const { db, storage } = await setUp();
    await put(storage, 'a', randomBytes(MIB));
    const { body } = await storage.open('a');
    await storage.delete(['a']);
    await fails(buffer(body), 'FILE_CHANGED');
    await put(storage, 'a', 'x');
    await db.deleteFrom('stash_files').where('name', 'like', 'chunk:%').execute();
    await fails(storage.open('a'), 'FILE_CHANGED');
  });

  test('a killed put shows nothing, and is swept once it is a day old', async () => {
    const { db, config, storage, rows } = await setUp();
    await killMidPut(config);
    const left = await rows();
    assert.ok(left > 2);
    assert.equal(await keysOf(storage), []);
    await put(storage, 'a', 'kept');
    assert.is(await rows(), left + 2);
    await db
      .updateTable('stash_files')
      .set({ modified: Date.now() - DAY - 1000 })
      .execute();
    await put(databaseStorage(db), 'b', '');
    assert.is(await rows(), 3);
    assert.is(await text(storage, 'a'), 'kept');
  });

  test('a put that loses rows on the way fails, and leaves none', async () => {
    for (const lost of ['draft:%', 'chunk:%']) {
      const { db, storage, rows } = await setUp();
      async function* body() {
        yield randomBytes(MIB);
        while ((await rows()) < 4);
        await executor(db).deleteFrom('stash_files').where('name', 'like', lost).execute();
        yield randomBytes(MIB);
      }
      await fails(storage.put('a', Readable.from(body()), TYPE), 'WRITE_INTERRUPTED');
      assert.is(await rows(), 0);
    }
  });

  test('the migration takes a table name, and never drops files', async () => {
    const { db } = await setUp();
    const options = { table: 'my files' };
    const [migration, storage] = [databaseStorageMigration(options), databaseStorage(db, options)];
    await migration.up(db);
    await put(storage, 'a', 'x');
    await fails(migration.down(db), 'STORAGE_NOT_EMPTY');
    await storage.delete(['a']);
    await migration.down(db);
    assert.equal(
      (await db.introspection.getTables()).map(({ name }) => name),
      ['stash_files'],
    );
  });

  onServers('an open transaction blocks no writer of another key', async () => {
    const { db, config, storage } = await setUp();
    const other = attach(config).storage;
    await atomically(db, async () => {
      await churn(storage, 'b', 2, 300_000);
      await fails(storage.move('Model/0/absent', 'Model/1/absent', TYPE), 'FILE_MISSING');
      await Promise.all(['a', 'c'].map((name) => churn(other, name, 4, 300_000)));
    });
  });

  onServers('transactions on different keys never deadlock', async () => {
    const { db, storage, rows } = await setUp({ poolSize: 8 });
    async function lane(name) {
      for (let round = 0; round < 10; round++)
        await atomically(db, () => churn(storage, `${round}${name}`, 2));
    }
    await Promise.all([...'abcdefgh'].map(lane));
    assert.is(await rows(), 0);
  });

  onServers('writers of the same keys leave whole files and no stray chunk', async () => {
    const { storage, rows } = await setUp({ poolSize: 6 });
    async function lane(fill) {
      const [from, to] = fill % 2 ? ['a', 'b'] : ['b', 'a'];
      for (let round = 0; round < 9; round++) {
        await put(storage, from, Buffer.alloc(300_000, fill));
        try {
          await storage.move(from, to, TYPE);
          const bytes = await read(storage, to);
          assert.ok(bytes.equals(Buffer.alloc(300_000, bytes[0])));
        } catch (error) {
          if (!['FILE_MISSING', 'FILE_CHANGED'].includes(error.code)) throw error;
        }
        if (round % 3 === 2) await storage.delete([to, from]);
      }
    }
    await Promise.all([1, 2, 3, 4, 5, 6].map(lane));
    assert.is(await rows(), 0);
  });

  onServers('a transaction moves and replaces files that are newer than its snapshot', async () => {
    const { db, config, storage, rows } = await setUp();
    const [other, bytes] = [attach(config).storage, randomBytes(MIB)];
    await put(storage, 'to', 'first');
    await atomically(db, async () => {
      await storage.stat('to');
      await put(other, 'to', randomBytes(MIB));
      await put(other, 'from', bytes);
      await storage.move('from', 'to', TYPE);
      assert.ok((await read(storage, 'to')).equals(bytes));
    });
    assert.is(await rows(), 5);
  });

  test.run();
}
