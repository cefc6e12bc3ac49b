import { modelOf } from '../attachment/model/index.js';
import { type AdapterProbe, type AdapterRules, file } from './adapter-probe.js';
import { expectRejection, expectSame } from './storage-probe.js';

const CHANGE_OF_MIND = 'CHANGE_OF_MIND';

/** Runs `work` in a transaction or a savepoint, and rolls that back. */
function rolledBack(probe: AdapterProbe, work: (trx: unknown) => Promise<unknown>, outer?: unknown) {
  const doomed = async (trx: unknown) => {
    await work(trx);
    throw Object.assign(new Error('A change of mind.'), { code: CHANGE_OF_MIND });
  };
  return expectRejection('the transaction', probe.orm.transaction(doomed, outer), CHANGE_OF_MIND);
}

async function expectUnchangedSoFar(probe: AdapterProbe, content: string): Promise<void> {
  const inPlace = await probe.files([`${modelOf(probe.Model).folder}/`]);
  const expected = [`map.loud.txt: ${content.toUpperCase()}`, `map.txt: ${content}`];
  expectSame('the storage before the commit', inPlace, expected);
}

export const transactionRules: AdapterRules = {
  async 'files change at the commit, and the last of several saves wins'(probe) {
    const record = await probe.create({ map: file('one') });
    await probe.orm.transaction(async (trx) => {
      await probe.replace(record, file('second'), trx);
      await probe.replace(record, file('third'), trx);
      await expectUnchangedSoFar(probe, 'one');
    });
    await probe.expectMap(record, 'third');
  },

  async 'a rollback keeps the files from a create, a replacement, a removal and a destroy'(probe) {
    const record = await probe.create({ map: file('one') });
    await rolledBack(probe, (trx) => probe.create({ map: file('other') }, trx));
    await rolledBack(probe, async (trx) => probe.replace(await probe.fetch(record), file('second'), trx));
    await rolledBack(probe, async (trx) => probe.replace(await probe.fetch(record), null, trx));
    await rolledBack(probe, async (trx) => probe.orm.destroy(await probe.fetch(record), trx));
    await probe.expectMap(record, 'one');
  },

  async 'after a rollback the record can be saved again, with its upload'(probe) {
    const record = probe.build({ map: file('one') });
    await rolledBack(probe, (trx) => probe.orm.save(record, trx));
    await probe.orm.save(record);
    await rolledBack(probe, (trx) => probe.replace(record, file('second'), trx));
    await probe.expectMap(record, 'one');
    await probe.orm.save(record);
    await probe.expectMap(record, 'second');
  },

  async 'a savepoint that is rolled back takes only its own files with it'(probe) {
    const record = await probe.create({ map: file('one') });
    await probe.orm.transaction(async (trx) => {
      await probe.replace(record, file('second'), trx);
      await rolledBack(probe, (inner) => probe.replace(record, file('third'), inner), trx);
      await expectUnchangedSoFar(probe, 'one');
    });
    await probe.expectMap(record, 'second');
  },

  async 'a savepoint that is released still waits for the outermost transaction'(probe) {
    const record = await probe.create({ map: file('one') });
    await rolledBack(probe, async (trx) => {
      await probe.orm.transaction((inner) => probe.replace(record, file('second'), inner), trx);
      await expectUnchangedSoFar(probe, 'one');
    });
    await probe.expectMap(record, 'one');
  },

  async 'a record that is made and destroyed in one transaction leaves nothing'(probe) {
    await probe.orm.transaction(async (trx) => {
      await probe.orm.destroy(await probe.create({ map: file('one') }, trx), trx);
    });
    await probe.expectFiles([]);
  },

  async 'methods that save at once join the open transaction'(probe) {
    const record = await probe.create({ map: file('one') });
    const work = async (trx: unknown, name: string) => {
      const other = await probe.fetch(record);
      // The row is now locked by this transaction, which another connection would wait for forever.
      await probe.orm.save(Object.assign(record, { name }), trx);
      await Promise.all([other.addFiles('photos', [file('a')]), record.addFiles('photos', [file('b')])]);
      await other.editFile('map', { title: name });
      await other.ensureStyle('map', 'later.txt');
    };
    await rolledBack(probe, (trx) => work(trx, 'undone'));
    expectSame('the title', (await probe.fetch(record)).fileInfo('map')?.title, undefined);
    await probe.expectMap(record, 'one');

    const fresh = await probe.fetch(record);
    await probe.orm.transaction(async (trx) => {
      await probe.orm.save(Object.assign(fresh, { name: 'done' }), trx);
      await Promise.all([fresh.addFiles('photos', [file('a')]), fresh.addFiles('photos', [file('b')])]);
      await fresh.ensureStyle('map', 'later.txt');
    });
    const styles = ['map.later.txt: ONE', 'map.loud.txt: ONE'];
    await probe.expectFiles([...styles, 'map.txt: one', 'photos.txt: a', 'photos.txt: b']);
  },

  async 'one failure among saves side by side leaves nothing'(probe) {
    const uploads = [file('one'), file('x'.repeat(101)), file('two')];
    const saveAll = async (trx: unknown) => {
      await Promise.all(uploads.map((map) => probe.create({ map }, trx)));
    };
    await expectRejection('the transaction', probe.orm.transaction(saveAll));
    expectSame('the number of rows', (await probe.records()).length, 0);
    await probe.expectFiles([]);
  },

  async "one request's rollback spares another's save"(probe) {
    let start = () => {};
    const other = new Promise<void>((resolve) => {
      start = resolve;
    }).then(() => probe.create({ name: 'kept', map: file('one') }));
    // It is awaited below, and may fail before that.
    other.catch(() => {});
    await rolledBack(probe, async (trx) => {
      await probe.create({ name: 'first' }, trx);
      start();
      await probe.create({ map: file('second') }, trx);
    });
    await probe.expectMap(await other, 'one');
  },

  async 'an id that cannot be one does not spoil a transaction'(probe) {
    const record = await probe.create({ name: 'a' });
    await probe.orm.transaction(async (trx) => {
      expectSame('find', await probe.adapter.find(probe.Model, 'tmp'), null);
      await probe.replace(record, file('one'), trx);
    });
    await probe.expectMap(record, 'one');
  },
};

export const commitRules: AdapterRules = {
  async 'a COMMIT that fails changes no file'(probe) {
    const record = await probe.create({ map: file('one') });
    let reachedCommit = false;
    const spoiled = async (trx: unknown) => {
      await probe.replace(record, file('second'), trx);
      await probe.orm.spoilCommit(trx);
      reachedCommit = true;
    };
    await expectRejection('the transaction', probe.orm.transaction(spoiled));
    expectSame('whether the COMMIT was reached', reachedCommit, true);
    await probe.expectMap(record, 'one');
    await probe.orm.save(record);
    await probe.expectMap(record, 'second');
  },
};
