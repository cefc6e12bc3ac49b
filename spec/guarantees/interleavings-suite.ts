import { setTimeout } from 'node:timers/promises';
import { transaction } from 'stash-magic/kysely';
import * as assert from 'uvu/assert';
import { Stage } from '../../src/attachment/staging/index.js';
import { failure } from '../support/treasures.js';
import { describeSetup, warningsDuring, withApp } from './harness/install.js';
import { SEEDED, seed } from './harness/operations.js';
import { assertPromise, firstSave, tagsOf } from './harness/promise.js';
import { failOnce, fault } from './harness/steps.js';

const refuse = (code = 'REFUSED') => Promise.reject(fault(code, 'on purpose'));
const numbered = (count) => Array.from({ length: count }, (_, index) => `n${index}`);

/** Each gives the tags that the rows must end with. The promise is checked after every one. */
const CASES = {
  async 'several saves of one record in one transaction'({ db, Treasure, upload }) {
    await transaction(db, async () => {
      const record = await Treasure.create({ map: upload('a') });
      await record.update({ map: upload('b') });
      await record.update({ map: null });
      await record.addFiles('photos', [upload('c'), upload('d')]);
      await record.update({ map: upload('e') });
      await record.removeFile(record.photos[0]);
      await failure(
        'REFUSED',
        transaction(db, () => record.update({ map: upload('f') }).then(() => refuse())),
      );
      await (await Treasure.create({ map: upload('g') })).destroy();
    });
    return [{ map: 'e', photos: ['d'] }];
  },

  async 'a stale instance that saves another column leaves the attachment alone'(app) {
    const stale = await seed(app);
    await (await app.Treasure.find(stale.id)).update({ map: app.upload('new') });
    await stale.update({ name: 'renamed' });
    await stale.addFiles('photos', [app.upload('third')]);
    return [{ map: 'new', photos: ['first', 'second', 'third'] }];
  },

  async 'appends from many requests at once all survive'(app) {
    const { id } = await app.Treasure.create();
    const append = async (tag) => (await app.Treasure.find(id)).addFiles('photos', [app.upload(tag)]);
    await Promise.all(numbered(8).map(append));
    const [{ photos }] = await tagsOf(app);
    assert.equal(photos.toSorted(), numbered(8));
  },

  async 'saves at once, in and out of transactions, do not deadlock'(app) {
    const { db, Treasure, upload } = app;
    const { id } = await seed(app);
    const create = (tag) => Treasure.create({ map: upload(tag) });
    const replace = async (tag) => (await Treasure.find(id)).update({ map: upload(tag) });
    await Promise.all([
      ...numbered(4).flatMap((tag) => [create(tag), replace(`r${tag}`)]),
      transaction(db, () => Promise.all([create('x'), replace('y'), create('z')])),
    ]);
    assert.is((await tagsOf(app)).length, 7);
  },

  async 'two saves of one instance at once insert once'({ Treasure, upload }) {
    const record = Treasure.new({ map: upload('a') });
    await Promise.all([record.save(), record.save(), record.update({ map: upload('b') })]);
    return [{ map: 'b', photos: [] }];
  },

  async 'two appends at once write an unsaved assignment once'(app) {
    const record = await seed(app);
    record.photos = [];
    await Promise.all(['a', 'b'].map((tag) => record.addFiles('photos', [app.upload(tag)])));
    assert.equal((await tagsOf(app))[0].photos.toSorted(), ['a', 'b']);
  },

  async 'a transaction refuses to wait for a save outside it'(app) {
    const record = await seed(app);
    const inside = transaction(app.db, () => record.save());
    const saved = record.update({ map: app.upload('new') });
    // With a second connection the outer save may be over by then. With one, waiting would never end.
    if (app.settings.poolSize === 1) await failure('SAVE_IN_PROGRESS', inside);
    await Promise.allSettled([inside]);
    await saved;
    return [{ ...SEEDED, map: 'new' }];
  },

  async 'a Promise.all that rejects early takes its siblings with it'(app) {
    const { db, Treasure, upload } = app;
    const record = await seed(app);
    const siblings = [];
    const work = transaction(db, () => {
      siblings.push(Treasure.create({ map: upload('a') }), record.addFiles('photos', [upload('b')]));
      return Promise.all([...siblings, refuse()]);
    });
    await failure('REFUSED', work);
    await Promise.allSettled(siblings);
    return [SEEDED];
  },

  async 'a manifest that fails takes its row back, though the transaction commits'(app) {
    const record = await seed(app);
    const attempts = [
      () => app.Treasure.create({ map: app.upload('a') }),
      () => record.addFiles('photos', [app.upload('b')]),
      () => record.destroy(),
      () => record.update({ map: app.upload('c') }),
    ];
    await transaction(app.db, async () => {
      for (const attempt of attempts) {
        app.around = failOnce(/^put .*manifest/);
        await failure('EIO', attempt);
      }
      assert.is(record.photos.length, 2);
      await app.Treasure.create();
    });
    return [SEEDED, { map: null, photos: [] }];
  },

  async 'an insert that was rolled back is saved again under another id'(app) {
    const { db, Treasure, upload } = app;
    const record = Treasure.new({ map: upload('retried') });
    await transaction(db, async () => {
      await failure(
        'REFUSED',
        transaction(db, () => record.save().then(() => refuse())),
      );
      assert.is(record.id, undefined);
      await Treasure.create({ map: upload('other') });
      await record.save();
    });
    assert.match(record.fileInfo('map').originalName, 'retried');
    return ['other', 'retried'].map((map) => ({ map, photos: [] }));
  },

  async 'a reused id inherits no file, and outlives the clearing of the last'(app) {
    const old = await seed(app);
    app.around = (step, run) => (/^delete/.test(step) ? refuse() : run());
    await warningsDuring(() => failure('SETTLE_FAILED', old.destroy()));
    app.around = undefined;
    // SQLite reuses it unasked.
    const id = app.settings.database.dialect === 'sqlite' ? undefined : old.id;
    assert.is((await app.Treasure.create({ id, map: app.upload('heir') })).id, old.id);

    await old.destroy();
    await failure('RECORD_NOT_FOUND', old.update({ map: app.upload('ghost') }));
    return [{ map: 'heir', photos: [] }];
  },

  async "recovery leaves an open transaction's stage alone, and shares a committed one's"(app) {
    const record = await seed(app);
    let isSaving = true;
    const recovering = async () => {
      for (; isSaving; await setTimeout(1)) await firstSave(app);
    };
    const saving = async () => {
      for (const tag of numbered(5)) await transaction(app.db, () => record.update({ map: app.upload(tag) }));
    };
    // As if the saves were another process's, of which recovery knows nothing.
    Stage.live.has = () => false;
    const done = saving().finally(() => {
      isSaving = false;
    });
    await Promise.all([recovering(), done]).finally(() => delete Stage.live.has);
    return [{ ...SEEDED, map: 'n4' }];
  },
};

/** Saves that overlap within one process. */
export function interleavingsSuite(test, servers, setup) {
  for (const [name, run] of Object.entries(CASES)) {
    test(`${name} (${describeSetup(setup)}, a pool of ${setup.poolSize})`, () =>
      withApp(servers, setup, async (app) => {
        const tags = await run(app);
        if (tags) assert.equal(await tagsOf(app), tags);
        await assertPromise(app);
      }));
  }
}
