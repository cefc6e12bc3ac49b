import { sql } from 'kysely';
import { transaction } from 'stash-magic/kysely';
import * as assert from 'uvu/assert';
import { allFinished } from '../../src/limit.js';
import { eventually } from '../support/installed.js';
import { failure } from '../support/treasures.js';
import { describeSetup, warningsDuring, withApp } from './harness/install.js';
import { SEEDED, seed } from './harness/operations.js';
import { assertPromise, firstSave, tagsOf } from './harness/promise.js';
import { fault, gate, pauseAt } from './harness/steps.js';
import { textOf } from './harness/uploads.js';

/** The client loses its connection during the next COMMIT. The server gets that only when the result is called. */
function loseCommit(app, lost = fault('ECONNRESET', 'read')) {
  const { driver } = app;
  let commitLate = async () => {};
  app.around = async (step, run) => {
    if (step !== 'commit') return run();
    app.around = undefined;
    driver.rollbackTransaction = async () => {
      delete driver.rollbackTransaction;
      throw lost;
    };
    driver.releaseConnection = async (connection) => {
      delete driver.releaseConnection;
      commitLate = () => run().then(() => driver.releaseConnection(connection));
    };
    throw lost;
  };
  return () => commitLate();
}

/** The server ends a settler's connection, and so its lock, while its moves are held up. */
export function lostLockSuite(test, servers, setup) {
  for (const [name, between] of Object.entries({ upload: undefined, 'removal and upload': null })) {
    test(`a move that outlives its lock spares a newer ${name} (${describeSetup(setup)})`, () =>
      withApp(servers, setup, async (app) => {
        const record = await seed(app);
        const [arrival, release] = [gate(), gate()];
        app.around = (step, run) => {
          if (!step.startsWith('move')) return run();
          arrival.open();
          return release.opened.then(run);
        };
        const late = failure('SETTLE_FAILED', record.update({ map: new File([textOf('late')], 'late.txt') }));
        await arrival.opened;
        app.around = undefined;
        await sql`select pg_terminate_backend(pid, 60000) from pg_stat_activity
          where datname = current_database() and state = 'idle in transaction'`.execute(app.db);

        const rival = await app.Treasure.find(record.id);
        await rival.update({ map: between });
        await rival.update({ map: new File([textOf('new')], 'new.txt') });
        release.open();
        await late;
        assert.equal(await tagsOf(app), [{ ...SEEDED, map: 'new' }]);
        await assertPromise(app, { leftovers: true });
        await firstSave(app, { aDayLater: true });
        await assertPromise(app);
      }));
  }
}

export function postgresSuite(test, servers) {
  const inserts = {
    'an insert': ({ Treasure, upload }) => Treasure.create({ photos: [upload('late')] }),
    'an append to a new row': ({ db, Treasure, upload }) =>
      transaction(db, async () => (await Treasure.create()).addFiles('photos', [upload('late')])),
  };
  for (const [name, insert] of Object.entries(inserts)) {
    test(`${name} whose COMMIT lands after the connection is lost keeps its file`, () =>
      withApp(servers, {}, async (app) => {
        const commitLate = loseCommit(app);
        await failure('ECONNRESET', insert(app));
        assert.equal(await tagsOf(app), []);
        await commitLate();
        await app.Treasure.from({ id: 0 }).save();
        assert.equal(await tagsOf(app), [{ map: null, photos: ['late'] }]);
        await assertPromise(app);
      }));
  }

  test('a COMMIT whose HTTP request fails may still land', () =>
    withApp(servers, {}, async (app) => {
      const lost = new TypeError('fetch failed');
      const commitLate = loseCommit(app, lost);
      assert.is(await inserts['an insert'](app).catch((error) => error), lost);
      await commitLate();
      await app.Treasure.from({ id: 0 }).save();
      assert.equal(await tagsOf(app), [{ map: null, photos: ['late'] }]);
      await assertPromise(app);
    }));

  test('a row that comes back while its id is awaited is locked too, with no deadlock', () =>
    withApp(servers, {}, async (app) => {
      const { db, Treasure, upload } = app;
      const { id } = await Treasure.create();
      const stale = await Treasure.find(id);
      const waiting = (count) =>
        eventually(`${count} waiting for the id`, async () => {
          const { rows } =
            await sql`select 1 from pg_locks where locktype = 'advisory' and not granted`.execute(db);
          return rows.length === count;
        });

      const clearing = pauseAt(/^list/);
      app.around = clearing;
      const destroyed = (await Treasure.find(id)).destroy();
      await clearing.reached;
      const first = stale.addFiles('photos', [upload('first')]);
      await waiting(1);
      await db.insertInto('treasures').values({ id }).execute();
      const second = (await Treasure.find(id)).addFiles('photos', [upload('second')]);
      await waiting(2);
      clearing.resume();
      await allFinished([destroyed, first, second]);
      assert.equal(await tagsOf(app), [{ map: null, photos: ['second', 'first'] }]);
      await assertPromise(app);
    }));

  test('a row that row-level security hides from the settler does not pass for deleted', () =>
    withApp(servers, { poolSize: 1 }, async (app) => {
      const { db, upload } = app;
      const [record, doomed] = [await seed(app), await app.Treasure.create({ map: upload('doomed') })];
      await sql`create role tenant; grant all on treasures to tenant;
        alter table treasures enable row level security;
        create policy own on treasures using (current_setting('app.tenant', true) = 'us');
        set role tenant`.execute(db);
      const asTenant = (work) =>
        transaction(db, (trx) => sql`set local app.tenant = 'us'`.execute(trx).then(work));

      const warnings = await warningsDuring(async () => {
        const replacing = asTenant(() => record.update({ map: upload('new') }));
        assert.is((await failure('SETTLE_FAILED', replacing)).cause.code, 'ROW_HIDDEN');
        await asTenant(() => doomed.destroy());
        await firstSave(app, { aDayLater: true });
      });
      assert.match(warnings.at(-1), 'BYPASSRLS');
      await sql`reset role`.execute(db);
      await firstSave(app);
      assert.equal(await tagsOf(app), [{ ...SEEDED, map: 'new' }]);
      await assertPromise(app);
    }));

  test('a caught error that dooms the transaction does not pass for a commit', () =>
    withApp(servers, {}, async (app) => {
      const record = await seed(app);
      const work = transaction(app.db, async (trx) => {
        await record.update({ map: app.upload('new') });
        await failure('22012', sql`select 1 / 0`.execute(trx));
      });
      await failure('TRANSACTION_ABORTED', work);
      assert.equal(await tagsOf(app), [SEEDED]);
      await record.save();
      assert.equal(await tagsOf(app), [{ ...SEEDED, map: 'new' }]);
      await assertPromise(app);
    }));
}

export function mariadbSuite(test, servers) {
  test("settling asks for its lock again when it is made a deadlock's victim", () =>
    withApp(servers, {}, async (app) => {
      const record = await seed(app);
      const { driver } = app;
      app.around = (step, run) => {
        if (step !== 'commit') return run();
        app.around = undefined;
        driver.beginTransaction = async () => {
          delete driver.beginTransaction;
          throw fault('ER_LOCK_DEADLOCK', 'on purpose');
        };
        return run();
      };
      await record.update({ map: app.upload('new') });
      assert.equal(await tagsOf(app), [{ ...SEEDED, map: 'new' }]);
      await assertPromise(app);
    }));

  test('a transaction with an old snapshot builds on the latest row and blobs', () =>
    withApp(servers, { storage: 'database' }, async (app) => {
      const { db, Treasure, upload } = app;
      const { id } = await seed(app);
      const [hasRead, hasWritten] = [gate(), gate()];
      const slow = transaction(db, async () => {
        const record = await Treasure.find(id);
        hasRead.open();
        await hasWritten.opened;
        await record.update({ map: upload('slow') });
        await record.addFiles('photos', [upload('fourth')]);
      });
      await hasRead.opened;
      const record = await Treasure.find(id);
      await record.update({ map: upload('quick') });
      await record.addFiles('photos', [upload('third')]);
      hasWritten.open();
      await slow;
      assert.equal(await tagsOf(app), [{ map: 'slow', photos: ['first', 'second', 'third', 'fourth'] }]);
      await assertPromise(app);
    }));

  test("a deadlock's victim that carries on commits nothing more", () =>
    withApp(servers, {}, async (app) => {
      const { db, Treasure, upload } = app;
      const ids = [(await Treasure.create()).id, (await Treasure.create()).id];
      const holding = [gate(), gate()];
      const cross = (mine) =>
        transaction(db, async () => {
          const replace = async (id) => (await Treasure.find(id)).update({ map: upload(`by${mine}`) });
          await replace(ids[mine]);
          holding[mine].open();
          await holding[1 - mine].opened;
          await replace(ids[1 - mine]).catch(() => Treasure.create({ map: upload('stray') }).catch(() => {}));
        });
      const results = await Promise.allSettled([cross(0), cross(1)]);
      const winner = results.findIndex(({ status }) => status === 'fulfilled');
      assert.is(results[1 - winner].reason?.code, 'TRANSACTION_ABORTED');
      await firstSave(app);
      assert.equal(await tagsOf(app), Array(2).fill({ map: `by${winner}`, photos: [] }));
      await assertPromise(app);
    }));
}
