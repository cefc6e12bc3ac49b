import { Readable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { decodeColumn } from '../attachment/format/index.js';
import { allFinished } from '../limit.js';
import { doctor } from '../maintenance/doctor/doctor.js';
import { regenerate } from '../maintenance/regenerate.js';
import { type AdapterRules, file } from './adapter-probe.js';
import { expectRejection, expectSame, OPTIONS } from './storage-probe.js';

/** What holds with any adapter, a rule at a time. */
export const rules: AdapterRules = {
  async 'create stores the file, its style and its columns'(probe) {
    const record = await probe.create({ name: 'a', map: file('one') });
    expectSame('map', record.map, { name: 'map.txt', type: 'text/plain', size: 3 });
    expectSame('map_size', record.map_size, 3);
    expectSame('the URL', record.fileUrl('map'), `/stash/${probe.keyOf(record, 'map.txt')}`);
    await probe.expectMap(record, 'one');
    const column = probe.adapter.read(await probe.fetch(record), 'map');
    const [{ location } = {}] = decodeColumn(column, false);
    expectSame('the recorded location', `${location}/`, probe.keyOf(record, ''));
  },

  async 'a replacement takes the place of the old files'(probe) {
    const record = await probe.create({ map: file('one') });
    await probe.replace(record, file('two'));
    await probe.expectMap(record, 'two');
    await probe.replace(await probe.fetch(record), file('a,b\n1,2\n', 'table.csv'));
    await probe.expectMap(record, 'a,b\n1,2\n', 'csv');
  },

  async 'null removes the files, and an empty field leaves them'(probe) {
    const record = await probe.create({ map: file('one') });
    await probe.orm.save(Object.assign(record, { map: '', name: 'b' }));
    await probe.expectMap(record, 'one');
    await probe.orm.save(Object.assign(record, { map: null }));
    expectSame('map', record.map, null);
    await probe.expectMap(record, null);
  },

  async 'destroy deletes the files, even those that the instance never saw'(probe) {
    const record = await probe.create({ name: 'a' });
    await probe.replace(await probe.fetch(record), file('one'));
    await probe.orm.destroy(record);
    expectSame('the number of rows', (await probe.records()).length, 0);
    await probe.expectFiles([]);
  },

  async 'a refused file changes nothing'(probe) {
    const tooLarge = () => file('x'.repeat(101));
    await expectRejection('create', probe.create({ map: tooLarge() }));
    expectSame('the number of rows', (await probe.records()).length, 0);
    const record = await probe.create({ name: 'a', map: file('one') });
    await expectRejection('save', probe.replace(Object.assign(record, { name: 'b' }), tooLarge()));
    expectSame('name', (await probe.fetch(record)).name, 'a');
    await probe.expectMap(record, 'one');
  },

  async 'a refused row changes nothing, and the record can be saved again'(probe) {
    await probe.create({ name: 'taken' });
    const record = probe.build({ name: 'taken', map: file('one') });
    await expectRejection('an insert of a taken name', probe.orm.save(record));
    await probe.expectFiles([]);
    await probe.orm.save(Object.assign(record, { name: 'a' }));
    await expectRejection(
      'an update to it',
      probe.replace(Object.assign(record, { name: 'taken' }), file('two')),
    );
    await probe.expectMap(record, 'one');
    await probe.orm.save(Object.assign(record, { name: 'b' }));
    await probe.expectMap(record, 'two');
  },

  async 'a stale instance that saves another column leaves the attachment alone'(probe) {
    const stale = await probe.create({ name: 'a', map: file('one') });
    await probe.replace(await probe.fetch(stale), file('second'));
    await probe.orm.save(Object.assign(stale, { name: 'b' }));
    expectSame('name', (await probe.fetch(stale)).name, 'b');
    await probe.expectMap(stale, 'second');
  },

  async 'a request body cannot forge the column'(probe) {
    const record = await probe.create({ map: file('one') });
    const forged = { name: 'map.html', type: 'text/html', size: 1 };
    for (const map of [forged, JSON.stringify(forged), { value: forged }, '/etc/hostname']) {
      const assign = async () => probe.orm.save(Object.assign(await probe.fetch(record), { map }));
      await expectRejection('create', probe.create({ map }), 'INVALID_UPLOAD');
      await expectRejection('an assignment', assign(), 'INVALID_UPLOAD');
    }
    await probe.expectMap(record, 'one');
  },

  async 'of uploads at once one wins whole, and all additions to a gallery stay'(probe) {
    const record = await probe.create({ name: 'a' });
    const contents = ['a', 'bb', 'ccc', 'dddd'];
    await allFinished(contents.map(async (each) => probe.replace(await probe.fetch(record), file(each))));
    await probe.expectMap(record, contents[((await probe.fetch(record)).map_size ?? 0) - 1] ?? 'none');
    await probe.replace(record, null);
    await allFinished(
      contents.map(async (each) => (await probe.fetch(record)).addFiles('photos', [file(each)])),
    );
    expectSame('the number of photos', (await probe.fetch(record)).photos.length, 4);
    await probe.expectFiles(contents.map((each) => `photos.txt: ${each}`));
  },

  async 'a gallery is filled, edited and thinned out'(probe) {
    const record = await probe.create({ photos: [file('one'), file('two')] });
    const [first, second] = record.photos.map(({ key }) => key) as [string, string];
    await record.editFiles('photos', { [second]: { title: "it's" } });
    await record.removeFile('photos', first);
    expectSame('the title', (await probe.fetch(record)).fileInfo('photos')?.title, "it's");
    await probe.expectFiles(['photos.txt: two']);
  },

  async 'toJSON gives URLs in place of the column'(probe) {
    const record = await probe.fetch(await probe.create({ name: 'a', map: file('one') }));
    const { name, map, photos } = JSON.parse(JSON.stringify(record));
    expectSame('the JSON', [name, map.url, map.t, photos], ['a', record.fileUrl('map'), undefined, []]);
    const blank = JSON.parse(JSON.stringify(await probe.create({ name: 'b' })));
    expectSame('the JSON of a record just made', [blank.map, blank.photos], [null, []]);
  },

  async 'find takes an id as text, and gives null for what cannot be one'(probe) {
    const id = probe.idOf(await probe.create({ name: 'a' }));
    const found = await probe.adapter.find(probe.Model, String(id));
    expectSame('the class', found?.constructor === probe.Model, true);
    for (const wrong of [`${id}x`, 'tmp', '', '\0', '1.5', '9'.repeat(12), '9'.repeat(30), "1' or '1'='1"]) {
      expectSame(`find(${JSON.stringify(wrong)})`, await probe.adapter.find(probe.Model, wrong), null);
    }
  },

  async 'all lists the records in order, from an id on'(probe) {
    for (const name of ['a', 'b', 'c']) await probe.create({ name });
    const ids = (await probe.records()).map((record) => String(probe.idOf(record)));
    expectSame('the number of records', ids.length, 3);
    const rest = (await probe.records(ids[1])).map((record) => String(probe.idOf(record)));
    expectSame('those from the second on', rest, ids.slice(1));
  },

  async 'lock admits one at a time, and gives null for a row that is gone'(probe) {
    const record = await probe.create({ name: 'a' });
    const id = probe.idOf(record);
    const count = () =>
      probe.adapter.lock(probe.Model, String(id), async (row) => {
        await setTimeout(10);
        await row?.update({ map_size: Number(row.values.map_size) + 1 });
      });
    await allFinished([count(), count(), count()]);
    expectSame('the count', (await probe.fetch(record)).map_size, 3);
    await probe.orm.destroy(record);
    expectSame('the row', await probe.adapter.lock(probe.Model, id, async (row) => row), null);
  },

  async 'regenerate remakes a style'(probe) {
    const record = await probe.create({ map: file('one') });
    await probe.storage.put(
      probe.keyOf(record, 'map.loud.txt'),
      Readable.from([Buffer.from('old')]),
      OPTIONS,
    );
    await regenerate(probe.Model);
    await probe.expectMap(record, 'one');
  },

  async 'doctor finds an orphan and a lost style, and remakes the style'(probe) {
    const gone = await probe.create({ name: 'gone' });
    const orphan = probe.keyOf(gone, 'map.txt');
    const record = await probe.create({ map: file('one') });
    await probe.orm.destroy(gone);
    await probe.storage.put(orphan, Readable.from([Buffer.from('orphan')]), OPTIONS);
    await probe.storage.delete([probe.keyOf(record, 'map.loud.txt')]);

    const { findings } = await doctor(probe.Model);
    const kinds = findings.filter(({ model }) => model).map(({ kind }) => kind);
    expectSame('the findings', kinds.sort(), ['missing-style', 'orphan']);
    await doctor(probe.Model, { fix: true });
    await probe.storage.delete([orphan]);
    await probe.expectMap(record, 'one');
  },
};
