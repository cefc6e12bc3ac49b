import { mkdirSync, rmSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import Database from 'better-sqlite3';
import { sql } from 'kysely';
import { regenerate } from 'stash-magic';
import { transaction } from 'stash-magic/kysely';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure } from '../support/treasures.js';
import { keysIn, warningsDuring, withApp } from './harness/install.js';
import { SEEDED, seed } from './harness/operations.js';
import { assertPromise, firstSave, tagsOf } from './harness/promise.js';
import { useServers } from './harness/servers.js';
import { failOnce, fault, gate, pauseAt } from './harness/steps.js';
import { textOf, textStyle } from './harness/uploads.js';

const servers = useServers('sqlite');
const spec = (name, setup, work) => test(name, () => withApp(servers, setup, work));
const REPLACED = [{ ...SEEDED, map: 'new' }];

/** Commits a replacement and leaves its stage waiting, as a crash would. */
async function strand(app, record, tag) {
  app.around = (step, run) => (/^list Treasure/.test(step) ? Promise.reject(fault('EIO', step)) : run());
  await warningsDuring(() => failure('SETTLE_FAILED', record.update({ map: app.upload(tag) })));
  app.around = undefined;
}

function hooked(app, calls) {
  return class extends app.declare() {
    afterStash(attr, item) {
      calls.push(this.fileInfo(item ?? attr).originalName.split('.')[0]);
    }
  };
}

spec('a rename that the disk itself refuses keeps the stage until it can be settled', {}, async (app) => {
  const record = await seed(app);
  const obstacle = app.storage.path('Treasure/1/map.copy.txt');
  rmSync(obstacle);
  mkdirSync(obstacle);
  await warningsDuring(() => failure('SETTLE_FAILED', record.update({ map: app.upload('new') })));
  assert.equal(await buffer(await record.openFile('map')), textOf('new'));
  rmSync(obstacle, { recursive: true });
  await record.save();
  assert.equal(await tagsOf(app), REPLACED);
  await assertPromise(app);
});

spec('a busy SQLite refuses a save before the commit, and delays settling after it', {}, async (app) => {
  const record = await seed(app);
  await sql`pragma busy_timeout = 0`.execute(app.db);
  const rival = new Database(app.settings.database.file);
  rival.exec('begin immediate');
  await failure('SQLITE_BUSY', record.update({ map: app.upload('new') }));
  assert.equal(await tagsOf(app), [SEEDED]);
  await assertPromise(app);

  rival.exec('rollback');
  app.around = (step, run) => (step === 'commit' ? run().then(() => rival.exec('begin immediate')) : run());
  await warningsDuring(() => failure('SETTLE_FAILED', record.save()));
  app.around = undefined;
  rival.close();
  await record.save();
  assert.equal(await tagsOf(app), REPLACED);
  await assertPromise(app);
});

spec('an append that is tried again after an unseen COMMIT is there once', {}, async (app) => {
  const record = await seed(app);
  app.around = async (step, run) => {
    const result = await run();
    if (step !== 'commit') return result;
    app.around = undefined;
    // There is nothing left to roll back, and no connection to do it on.
    app.driver.rollbackTransaction = async () => void delete app.driver.rollbackTransaction;
    throw fault('ECONNRESET', step);
  };
  await failure('ECONNRESET', record.update({ photos: [...record.photos, app.upload('third')] }));
  await assertPromise(app);
  await record.save();
  assert.equal(await tagsOf(app), [{ ...SEEDED, photos: ['first', 'second', 'third'] }]);
  await assertPromise(app);
});

spec('a style made from an upload that is replaced meanwhile is not published', {}, async (app) => {
  const { id } = await seed(app);
  const rendering = pauseAt(/./);
  const late = {
    process: (job) => rendering('render', () => textStyle('late.txt').process(job)),
    lazy: true,
  };
  const Slow = app.declare({ attachments: { map: { styles: { 'late.txt': late } } } });
  const making = failure('FILE_REPLACED', (await Slow.find(id)).ensureStyle('map', 'late.txt'));
  await rendering.reached;
  await (await app.Treasure.find(id)).update({ map: app.upload('new') });
  rendering.resume();
  await making;
  await assertPromise(app);
});

spec("between commit and settle, openFile gives the new upload's bytes and styles", {}, async (app) => {
  const record = await seed(app);
  await record.ensureStyle('map', 'late.txt');
  await strand(app, record, 'new');
  for (const style of [undefined, 'copy.txt', 'late.txt']) {
    assert.equal(await buffer(await record.openFile('map', style)), textOf('new', style));
  }
  await firstSave(app);
  await assertPromise(app);
});

spec('a stage that no row names is kept for a day, and never lands on its successor', {}, async (app) => {
  const record = await seed(app);
  const { map } = await app.db.selectFrom('treasures').select('map').executeTakeFirst();
  await strand(app, record, 'unnamed');
  await app.db.updateTable('treasures').set({ map }).execute();
  await (await app.declare().find(record.id)).update({ map: app.upload('new') });
  await firstSave(app);
  assert.is((await keysIn(app.storage)).filter((key) => key.startsWith('.staging')).length, 3);
  await firstSave(app, { aDayLater: true });
  assert.equal(await tagsOf(app), REPLACED);
  await assertPromise(app);
});

spec('every file gets its afterStash once, from its save or from recovery', {}, async (app) => {
  const calls = [];
  const record = await hooked(app, calls).create();
  let moves = 0;
  app.around = (step, run) =>
    /^move/.test(step) && ++moves === 3 ? Promise.reject(fault('EIO', step)) : run();
  await failure('SETTLE_FAILED', record.addFiles('photos', ['a', 'b', 'c'].map(app.upload)));
  assert.equal(calls.toSorted(), ['a', 'b', 'c']);
  await assertPromise(app);
});

spec('a save that dies before its job is queued leaves that to recovery', {}, async (app) => {
  const dying = gate();
  const add = () => new Promise(dying.open);
  void app.declare({ queue: { add } }).create({ map: app.upload('new') });
  await dying.opened;

  const jobs = [];
  const Treasure = app.declare({ queue: { add: async ({ id, attr }) => void jobs.push([id, attr]) } });
  await Treasure.create();
  assert.equal(jobs, [[1, 'map']]);
  await regenerate(Treasure, { stale: true });
  await assertPromise(app);
});

spec(
  'rewrites in one transaction follow it, and do not pass for an upload',
  { images: true },
  async (app) => {
    const calls = [];
    const record = await hooked(app, calls).create({ map: app.upload('old') });
    const { map } = await app.db.selectFrom('treasures').select('map').executeTakeFirst();
    let sibling = Promise.resolve();
    const refused = transaction(app.db, async () => {
      sibling = record.imageMagick('map').flip().then();
      throw fault('REFUSED', 'on purpose');
    });
    await failure('REFUSED', refused);
    await sibling;
    assert.equal(await app.db.selectFrom('treasures').select('map').execute(), [{ map }]);

    await transaction(app.db, async () => {
      await record.imageMagick('map').flip();
      await record.imageMagick('map').flop();
    });
    assert.equal(calls, ['old']);
    await assertPromise(app);
  },
);

spec(
  "a refused form's file outlives the rollback, in database storage",
  { storage: 'database' },
  async (app) => {
    class Picky extends app.Treasure {
      validate() {
        if (!this.name) this.addError('name', 'is missing');
      }
    }
    const record = Picky.new({ map: app.upload('new') });
    await failure(
      'VALIDATION_FAILED',
      transaction(app.db, () => record.save()),
    );
    await record.update({ name: 'named' });
    assert.equal(await tagsOf(app), [{ map: 'new', photos: [] }]);
    await assertPromise(app);
  },
);

spec('an unreadable column costs no file until it is assigned', {}, async (app) => {
  const { id } = await seed(app);
  await strand(app, await app.Treasure.find(id), 'stranded');
  await app.db.updateTable('treasures').set({ map: '{"name":' }).execute();
  const maps = async () => (await keysIn(app.storage)).filter((key) => key.includes('/map.'));
  await warningsDuring(async () => {
    await firstSave(app, { aDayLater: true });
    await (await app.Treasure.find(id)).update({ photos: null });
    assert.is((await maps()).length, 2);
    await (await app.Treasure.find(id)).update({ map: null });
  });
  assert.equal(await maps(), []);
});

spec("a layout's files are safe in a folder that is also a record's", {}, async (app) => {
  const Treasure = app.declare({
    attachments: { map: {}, photos: { many: true, layout: ':model/2024/:basename.:hash.:style.:extension' } },
  });
  const own = await Treasure.create({ id: 2024, photos: [app.upload('map')] });
  await Treasure.create({ id: 1, photos: [app.upload('other')] });
  const keys = await keysIn(app.storage);
  await own.update({ map: app.upload('a') });
  await own.update({ map: null });
  assert.equal(await keysIn(app.storage), keys);
  await own.destroy();
  assert.equal(await keysIn(app.storage), keys.slice(1));
});

spec('settling again on a disk that ignores case spares the new file', { storage: 'memory' }, async (app) => {
  const fold = (key) => (key.startsWith('.') ? key : key.toLowerCase());
  const { storage } = app;
  const folding = {
    ...storage,
    stat: (key) => storage.stat(fold(key)),
    move: (from, to, options) => storage.move(from, fold(to), options),
    delete: (keys) => storage.delete(keys.map(fold)),
  };
  const attachments = { map: { layout: 'x/:model/:attr/:id/:style/:basename.:extension' } };
  const record = await app.declare({ attachments }, folding).create({ map: new File(['old'], 'Photo.txt') });
  app.around = failOnce(/^delete \.staging/);
  await failure('SETTLE_FAILED', record.update({ map: new File(['newer'], 'photo.txt') }));
  assert.equal(await keysIn(storage), ['x/treasure/map/1/original/photo.txt']);
});

test.run();
