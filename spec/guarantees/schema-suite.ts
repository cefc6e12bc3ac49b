import { randomUUID } from 'node:crypto';
import { sql } from 'kysely';
import { transaction } from 'stash-magic/kysely';
import * as assert from 'uvu/assert';
import { failure } from '../support/treasures.js';
import { withApp } from './harness/install.js';
import { SEEDED, seed } from './harness/operations.js';
import { assertPromise, firstSave, snapshot, tagsOf } from './harness/promise.js';
import { failOnce } from './harness/steps.js';

const COLUMNS = {
  sqlite: ['text', 'varchar(255)', 'json'],
  postgres: ['text', 'varchar(255)', 'json', 'jsonb'],
  mysql: ['text', 'varchar(255)', 'json'],
};

/** Create, a rollback, a replacement that only recovery finishes, remove and destroy. */
async function liveAndDie(app, values = {}) {
  const expect = async (tags) => {
    assert.equal(await tagsOf(app), tags);
    await assertPromise(app);
  };
  const record = await app.Treasure.find((await seed(app, values))[app.key]);
  const undone = transaction(app.db, async () => {
    await record.update({ map: app.upload('undone') });
    throw Object.assign(new Error(), { code: 'UNDONE' });
  });
  await failure('UNDONE', undone);
  await expect([SEEDED]);

  app.around = failOnce(/^move/);
  await failure('SETTLE_FAILED', record.update({ map: app.upload('new') }));
  await firstSave(app);
  await expect([{ ...SEEDED, map: 'new' }]);

  await record.update({ map: null });
  await expect([{ ...SEEDED, map: null }]);
  await record.destroy();
  await expect([]);
}

/** Kinds of column and key. */
export function schemaSuite(test, servers, dialect) {
  for (const column of COLUMNS[dialect]) {
    test(`a ${column} column`, () => withApp(servers, { column }, liveAndDie));
  }

  const keys = {
    'a key not named id': [{ key: 'code' }, {}],
    'a UUID key': [{ keyType: dialect === 'sqlite' ? 'text' : 'uuid' }, { id: randomUUID() }],
    // Only PostgreSQL's driver gives exact values past 2^53 by default.
    'a bigint key': [{ keyType: 'bigint' }, { id: dialect === 'postgres' ? 2n ** 62n + 1n : 2n ** 52n + 1n }],
  };
  for (const [name, [setup, values]] of Object.entries(keys)) {
    test(name, () => withApp(servers, setup, (app) => liveAndDie(app, values)));
  }

  if (dialect === 'postgres') return;
  test('a bigint key that the driver rounds is refused before the commit', () =>
    withApp(servers, { keyType: 'bigint' }, async (app) => {
      await failure('INVALID_ID', seed(app, { id: 2n ** 62n + 1n }));
      assert.equal(await tagsOf(app), []);
      await assertPromise(app);
    }));

  if (dialect !== 'mysql') return;
  test('a column that cuts the text outside strict mode is refused before the commit', () =>
    withApp(servers, { poolSize: 1 }, async (app) => {
      const record = await seed(app);
      await sql`set session sql_mode = ''`.execute(app.db);
      await sql`alter table treasures modify photos varchar(330)`.execute(app.db);
      const before = await snapshot(app);
      const photos = () => ['a', 'b', 'c'].map(app.upload);

      await failure('COLUMN_TOO_SHORT', app.Treasure.create({ photos: photos() }));
      await transaction(app.db, async () => {
        await failure('COLUMN_TOO_SHORT', record.addFiles('photos', photos()));
        await failure('COLUMN_TOO_SHORT', record.update({ photos: photos() }));
      });
      assert.equal(await snapshot(app), before);
      await assertPromise(app);
    }));
}
