import { Readable } from 'node:stream';
import { inspect } from 'node:util';
import { fromStream, ValidationError } from 'stash-magic';
import { model, transaction } from 'stash-magic/kysely';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure, textFile, treasures } from '../support/treasures.js';

const stream = (text) => fromStream(Readable.from([text]), { name: 'notes.txt' });
const undo = Object.assign(new Error('undo'), { code: 'UNDO' });

test('creates, finds, updates, reloads and destroys, with or without stash()', async () => {
  const { db, row } = treasures();
  class Plain extends model(db, 'treasures') {}
  const plain = await Plain.create({ name: 'gold' });
  assert.equal([plain.id, plain.name, plain.isNew, Plain.new().isNew], [1, 'gold', false, true]);

  await (await Plain.find(1)).update({ name: 'silver' });
  assert.is((await plain.reload()).name, 'silver');
  await plain.destroy();
  assert.is(row(), undefined);
  assert.is(await Plain.find(1), null);
  await failure('RECORD_NOT_FOUND', plain.update({ name: 'lead' }));
  await failure('RECORD_NOT_FOUND', plain.reload());
});

test('writes only changed columns, and no field of the class', async () => {
  const { Treasure: Base, row, sqlite } = treasures({ map: {} }, { name: 'T' });
  class Treasure extends Base {
    cache = new Map();
  }
  const treasure = new Treasure();
  treasure.name = 'gold';
  await treasure.save();
  sqlite.exec(`update treasures set map_tooltip = 'theirs'`);

  await treasure.update({ name: 'silver' });

  assert.equal([row().name, row().map_tooltip], ['silver', 'theirs']);
  assert.not('cache' in treasure.toJSON());
});

test('all() goes through every row in batches, and from() takes a row of any query', async () => {
  const { Treasure, db } = treasures();
  for (const name of 'abcde') await Treasure.create({ name, map: textFile(name) });
  const names = async (options) => {
    let found = '';
    for await (const { name } of Treasure.all(options)) found += name;
    return found;
  };
  assert.is(await names({ batchSize: 2 }), 'abcde');
  assert.is(await names({ batchSize: 1, from: 4 }), 'de');

  const row = await db.selectFrom('treasures').selectAll().where('name', '=', 'c').executeTakeFirst();
  assert.is(Treasure.from(row).fileUrl('map'), '/stash/Treasure/3/map.txt');
  await failure('INVALID_OPTION', () => Treasure.from({ name: 'c' }));
});

test("validate() reads an unsaved upload's size, and a corrected record needs no new upload", async () => {
  const { Treasure: Base, files, bytes, row } = treasures({ instructions: {} }, { name: 'T' });
  class Treasure extends Base {
    validate() {
      if (!this.name) this.addError('name', `is needed for ${this.instructions.size} bytes`);
    }
  }
  const treasure = new Treasure({ instructions: stream('dig here') });

  assert.not(await treasure.isValid());
  const error = await failure('VALIDATION_FAILED', treasure.save());
  assert.instance(error, ValidationError);
  assert.is(error.message, 'name is needed for 8 bytes');
  assert.equal(treasure.errors, [
    { attr: 'name', code: 'custom', params: {}, message: 'is needed for 8 bytes' },
  ]);
  assert.equal([files(), row()], [[], undefined]);

  await treasure.update({ name: 'gold' });
  assert.equal(treasure.errors, []);
  assert.is(String(bytes('T/1/instructions.txt')), 'dig here');
});

test('a save that the database refuses, or that is rolled back, can be made again', async () => {
  const { Treasure, db, files, bytes } = treasures();
  await Treasure.create({ name: 'taken' });
  const treasure = new Treasure({ name: 'taken', map: stream('once only') });
  await failure('SQLITE_CONSTRAINT_UNIQUE', treasure.save());

  treasure.name = 'free';
  await failure(
    'UNDO',
    transaction(db, () => treasure.save().then(() => Promise.reject(undo))),
  );
  assert.equal([files(), treasure.isNew, treasure.id], [[], true, undefined]);

  await treasure.save();
  assert.is(String(bytes('Treasure/2/map.txt')), 'once only');
});

test('files change when the outermost transaction commits, and savepoints undo their own part', async () => {
  const { Treasure, db, bytes } = treasures();
  const treasure = await Treasure.create({ map: textFile('first') });
  const stored = () => String(bytes('Treasure/1/map.txt'));

  await transaction(db, async (trx) => {
    await transaction(db, () => treasure.update({ map: textFile('second') }));
    assert.is(stored(), 'first');
    const inner = () => treasure.update({ map: textFile('third') }).then(() => Promise.reject(undo));
    await failure('UNDO', transaction(trx, inner));
  });

  assert.is(stored(), 'second');
});

test("model calls join Kysely's own transaction", async () => {
  const { Treasure, db, files, bytes, row } = treasures();
  const treasure = await db.transaction().execute(async (trx) => {
    const { id } = await Treasure.create({ map: textFile('first') });
    await trx.updateTable('treasures').set({ name: 'gold' }).execute();
    assert.is(bytes('Treasure/1/map.txt'), null);
    return Treasure.find(id);
  });
  assert.equal([treasure.name, String(bytes('Treasure/1/map.txt'))], ['gold', 'first']);

  const doomed = () =>
    treasure.update({ name: 'lead', map: textFile('second') }).then(() => Promise.reject(undo));
  await failure('UNDO', db.transaction().setIsolationLevel('serializable').execute(doomed));
  assert.equal(
    [row().name, files(), String(bytes('Treasure/1/map.txt'))],
    ['gold', ['Treasure/1/map.txt'], 'first'],
  );

  await treasure.save();
  assert.is(String(bytes('Treasure/1/map.txt')), 'second');
});

test('console.log shows the attachments, even of a record with a cycle or an unreadable column', async () => {
  const { Treasure } = treasures({ map: {}, stamp: {}, photos: { many: true } });
  const shown = (record) => inspect(record, { breakLength: Infinity, depth: null, compact: true });
  const treasure = Treasure.new({ name: 'gold', map: textFile('one') });
  const map = "map: { name: 'map.txt', type: 'text/plain', size: 3 }";
  assert.is(shown(treasure), `Treasure { name: 'gold', ${map}, stamp: null, photos: [] }`);
  assert.match(shown(await treasure.save()), map);

  const broken = Treasure.from({ id: 1, map: '{"name":' });
  broken.twin = broken;
  assert.match(
    shown(broken),
    /^<ref \*1> Treasure { id: 1, twin: \[Circular \*1\], map: .<.*Treasure 1.*>. }$/,
  );
});

test('toJSON leaves out an attachment that was not selected, until it is assigned', () => {
  const { Treasure } = treasures({ map: {}, stamp: {}, photos: { many: true } });
  const treasure = Treasure.from({ id: 1, stamp: null });
  assert.equal(treasure.toJSON(), { id: 1, stamp: null });
  assert.is(treasure.attach('map', textFile('one')).toJSON().map.size, 3);
  assert.equal(Treasure.new().toJSON(), { map: null, stamp: null, photos: [] });
});

test('a clone gets copies of the files, or is refused', async () => {
  const { Treasure, db, bytes } = treasures({ map: {}, photos: { many: true } });
  const source = await Treasure.create({ map: textFile('one', 'Q3.txt'), photos: [textFile('two')] });
  const { id, ...columns } = source;
  const copies = [
    await Treasure.create({ ...source, id: undefined }),
    await new Treasure(columns).save(),
    await Object.assign(new Treasure(), columns).save(),
  ];
  const partial = await Treasure.create({ ...columns, map: null });
  assert.equal([partial.map, partial.photos.length], [null, 1]);
  assert.is((await partial.update(columns)).map, null);

  const row = await db.selectFrom('treasures').selectAll().where('id', '=', id).executeTakeFirst();
  for (const values of [row, source.toJSON()])
    await failure('INVALID_UPLOAD', Treasure.create({ ...values, id: undefined }));
  await source.destroy();
  for (const copy of copies) {
    assert.equal([copy.fileInfo('map').originalName, copy.photos.length], ['Q3.txt', 1]);
    assert.is(String(bytes(`Treasure/${copy.id}/map.txt`)), 'one');
  }
});

test('values cannot replace a method or the key', async () => {
  const { Treasure } = treasures();
  for (const body of ['{"save":1}', '{"__proto__":{"admin":true}}', '{"errors":[]}', '{"isNew":false}']) {
    await failure('RESERVED_COLUMN', () => new Treasure(JSON.parse(body)));
  }
  await failure('KEY_CHANGED', (await Treasure.create()).update({ id: 2 }));
});

test.run();
