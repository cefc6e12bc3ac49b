import { sql } from 'kysely';
import { memory, StashError, stash } from 'stash-magic';
import { model, transaction } from 'stash-magic/kysely';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { connect } from '../support/databases.js';
import { failure, textFile } from '../support/treasures.js';
import { conforms, recordSubject } from './support/conformance.js';
import { freshDatabase, SPOIL_COMMIT, stopDatabases } from './support/databases.js';
import { closeAll, closing, contents } from './support/storage.js';

test.after.each(closeAll);
test.after(stopDatabases);

conforms(test, (config, poolSize) => {
  const db = connect(config, { poolSize });
  return {
    ...recordSubject((options) => class Treasure extends stash(model(db, 'treasures'), options) {}),
    transaction: (work) => transaction(db, work),
    spoilCommit: (trx) => sql.raw(SPOIL_COMMIT).execute(trx),
    close: () => db.destroy(),
  };
});

async function onPostgres() {
  const db = connect(await freshDatabase('postgres'));
  closing(() => db.destroy());
  const storage = memory();
  class Treasure extends stash(model(db, 'treasures'), { storage, attachments: { map: {} } }) {}
  return { db, Treasure, files: () => contents(storage) };
}

test("Kysely's own transaction keeps its settings, and stands alone inside another", async () => {
  const { db, Treasure, files } = await onPostgres();
  const outer = db.transaction().setIsolationLevel('repeatable read').setAccessMode('read only');
  const work = outer.execute(async (trx) => {
    const settings = sql`select current_setting('transaction_isolation') as level`;
    assert.equal((await settings.execute(trx)).rows, [{ level: 'repeatable read' }]);
    // The outer snapshot does not show this row, so settling in it would drop the file.
    await db.transaction().execute(() => Treasure.create({ map: textFile('one') }));
    await Treasure.create({ map: textFile('two') });
  });
  await failure('25006', work);
  assert.equal(await files(), { 'Treasure/1/map.txt': 'one' });
});

test("Kysely's own transaction is checked for a caught error only if a model wrote in it", async () => {
  const { db, Treasure, files } = await onPostgres();
  const spoil = (trx) => failure('22012', sql`select 1 / 0`.execute(trx));
  const untouched = db.transaction().execute(spoil);
  assert.not.instance(await untouched.catch((error) => error), StashError);
  const work = (trx) => Treasure.create({ map: textFile('one') }).then(() => spoil(trx));
  await failure('TRANSACTION_ABORTED', db.transaction().execute(work));
  assert.equal(await files(), {});
});

test.run();
