import { transaction } from 'stash-magic/kysely';
import * as assert from 'uvu/assert';
import { describeSetup, wipe, withApp } from './harness/install.js';
import { operations, operationsFor, seed } from './harness/operations.js';
import { assertPromise, snapshot, tagsOf } from './harness/promise.js';
import { failOnce } from './harness/steps.js';

const CHANGED_MY_MIND = new Error('Changed my mind');

async function rejects(work, pattern) {
  const error = await work.then(
    () => assert.unreachable(`expected ${pattern}, but nothing failed`),
    (thrown) => thrown,
  );
  assert.match(error.message, pattern);
}

const rollBack = (db, work) =>
  rejects(
    transaction(db, async () => {
      await work();
      throw CHANGED_MY_MIND;
    }),
    /Changed my mind/,
  );

/** Each runs `operate(values)` in its own way. */
const COMMITS = {
  'no transaction': (_, operate) => operate(),
  commit: ({ db }, operate) => transaction(db, () => operate()),
  'a released savepoint': ({ db }, operate) => transaction(db, () => transaction(db, () => operate())),
};

const FAILURES = {
  rollback: ({ db }, operate) => rollBack(db, operate),
  'a rolled-back savepoint': ({ db }, operate) => transaction(db, () => rollBack(db, operate)),
  'a rollback around a savepoint': ({ db }, operate) => rollBack(db, () => transaction(db, () => operate())),

  'a failed COMMIT'(app, operate) {
    const work = transaction(app.db, async (trx) => {
      await operate();
      // MariaDB has no deferred constraints, so there the driver refuses.
      if (app.settings.database.dialect === 'mysql')
        app.around = failOnce(/commit/, new Error('foreign key'));
      else await trx.insertInto('debts').values({ treasure_id: -1 }).execute();
    });
    return rejects(work, /foreign key/i);
  },

  async 'a constraint violation'({ db }, operate, record) {
    await db.insertInto('notes').values({ treasure_id: record.id }).execute();
    // The operation's own statement violates one where it can, and otherwise the next statement does.
    const work = transaction(db, async (trx) => {
      await operate({ name: 'taken' });
      await trx.insertInto('treasures').values({ name: 'taken' }).execute();
    });
    await rejects(work, /unique|duplicate|foreign key/i);
    await db.deleteFrom('notes').execute();
  },
};

/** Every operation with every way that its transaction can end. */
export function endingsSuite(test, servers, { only, ...setup }) {
  const each = (endings, check) => () =>
    withApp(servers, setup, async (app) => {
      for (const name of only ?? operationsFor(setup)) {
        for (const [ending, end] of Object.entries(endings)) {
          await wipe(app);
          const record = await seed(app);
          const operate = (values) => operations[name].run(app, record, 'new', values);
          await check(app, { name, record, operate, end, note: `${name} with ${ending}` });
        }
      }
    });

  test(
    `every operation takes effect at commit (${describeSetup(setup)})`,
    each(COMMITS, async (app, { name, operate, end, note }) => {
      await end(app, operate);
      assert.equal(await tagsOf(app), operations[name].gives, note);
      await assertPromise(app, { note });
    }),
  );

  test(
    `an operation that is not committed changes nothing, and can be tried again (${describeSetup(setup)})`,
    each(FAILURES, async (app, { name, record, operate, end, note }) => {
      await app.db.insertInto('treasures').values({ name: 'taken' }).execute();
      const before = await snapshot(app);
      await end(app, operate, record);
      assert.equal(await snapshot(app), before, note);
      await assertPromise(app, { note });

      await app.db.deleteFrom('treasures').where('name', '=', 'taken').execute();
      // An assignment survives the rollback, so a plain save repeats it.
      await (['replace', 'remove'].includes(name) ? record.save() : operate());
      assert.equal(await tagsOf(app), operations[name].gives, `${note}, tried again`);
      await assertPromise(app, { note: `${note}, tried again,` });
    }),
  );
}
