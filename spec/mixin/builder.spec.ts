import { buffer } from 'node:stream/consumers';
import { transaction } from 'stash-magic/kysely';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { assertColor, assertQuarters, BLUE, GREEN, RED, readImage, YELLOW } from '../support/images.js';
import { failure, imageFile, textFile, treasures } from '../support/treasures.js';

const FLOPPED = [GREEN, RED, YELLOW, BLUE];

test('the default hook makes a thumbnail of an image, and none of a PDF', async () => {
  const { Treasure, files, bytes } = treasures({ map: {}, instructions: {} });
  await Treasure.create({ map: await imageFile(), instructions: new File(['%PDF-1.4\n'], 'a.pdf') });
  assert.equal(files(), [
    'Treasure/1/instructions.pdf',
    'Treasure/1/map.jpg',
    'Treasure/1/map.stash_thumb.gif',
  ]);
  const thumb = await readImage(bytes('Treasure/1/map.stash_thumb.gif'));
  assert.equal([thumb.format, thumb.size], ['gif', '100x75']);
  assertQuarters(thumb);
});

test('the builder and convert make a style and tell of it', async () => {
  const { Treasure, bytes } = treasures({ map: { styles: { 'a.png': '10x' } } });
  const treasure = await Treasure.create({ map: await imageFile('a.png') });

  const made = await treasure.imageMagick('map', 'mini.gif').crop(60, 40, 60, 0).resize(20, 10, '^');
  const mini = bytes('Treasure/1/map.mini.gif');
  assert.equal(made, { name: 'map.mini.gif', type: 'image/gif', size: mini.length });
  assertQuarters(await readImage(mini), [GREEN, GREEN, GREEN, GREEN]);

  await treasure.convert('map', "-flop -resize '30x'", 'raw.png');
  assertQuarters(await readImage(bytes('Treasure/1/map.raw.png')), FLOPPED);

  const streamed = await buffer(await treasure.imageMagick('map', 'unsaved.webp').fit(30).stream());
  assert.is((await readImage(streamed)).format, 'webp');
  assert.is(bytes('Treasure/1/map.unsaved.webp'), null);
});

test('with no style it replaces the original: the column and declared styles follow', async () => {
  const {
    Treasure: Base,
    bytes,
    files,
    row,
  } = treasures({ map: { styles: { 'small.png': '30x' } } }, { name: 'T' });
  const calls = [];
  class Treasure extends Base {
    async afterStash(attr) {
      calls.push(attr);
      await this.imageMagick(attr, 'hooked.png').fit(20);
    }
  }
  const treasure = await Treasure.create({ map: await imageFile('a.png') });

  const made = await treasure.imageMagick('map').flop().fit(60);

  const original = bytes('T/1/map.png');
  assert.equal(made, { name: 'map.png', type: 'image/png', size: original.length });
  assert.equal(treasure.map, made);
  assert.is(JSON.parse(row().map).size, original.length);
  assert.is(treasure.fileInfo('map').width, 60);
  assertQuarters(await readImage(original), FLOPPED);
  assertQuarters(await readImage(bytes('T/1/map.small.png')), FLOPPED);
  assert.equal(files(), ['T/1/map.hooked.png', 'T/1/map.png', 'T/1/map.small.png']);
  assert.equal(calls, ['map']);
});

test('builders started together in the hook take effect in order', async () => {
  const { Treasure: Base, bytes } = treasures({ map: {} }, { name: 'T' });
  class Treasure extends Base {
    afterStash(attr) {
      const builders = [this.imageMagick(attr, 'before.png'), this.imageMagick(attr).flop()];
      return Promise.all([...builders, this.imageMagick(attr, 'after.png')]);
    }
  }
  await Treasure.create({ map: await imageFile('a.png') });
  assertQuarters(await readImage(bytes('T/1/map.before.png')));
  assertQuarters(await readImage(bytes('T/1/map.after.png')), FLOPPED);
});

test('a failing or forgetful hook says that the row and the original are saved', async () => {
  const { Treasure: Base, files, row } = treasures({ map: {}, stamp: {} }, { name: 'T' });
  class Treasure extends Base {
    async afterStash(attr) {
      if (attr === 'map') throw new Error('no ink');
      this.imageMagick(attr, 'lost.png').fit(10);
    }
  }
  const failed = await failure('AFTER_STASH_FAILED', Treasure.create({ map: textFile('a') }));
  assert.is(failed.message, "T 1's map: the row and the original are saved, but afterStash failed: no ink");
  assert.ok(row().map);

  const forgot = await failure('AFTER_STASH_FAILED', Treasure.create({ stamp: await imageFile() }));
  assert.is(forgot.cause.code, 'BUILDER_NOT_AWAITED');
  assert.match(forgot.message, "imageMagick('stamp', 'lost.png') was never awaited");
  assert.equal(files(), ['T/1/map.txt', 'T/2/stamp.jpg']);
});

test('the hook may save the record, and may be called by hand', async () => {
  const { Treasure: Base, row, bytes } = treasures({ map: {} }, { name: 'T' });
  class Treasure extends Base {
    async afterStash(attr) {
      await this.update({ name: `${this.name ?? ''}+` });
      await super.afterStash(attr);
    }
  }
  await Treasure.create({ map: await imageFile() });
  await (await Treasure.find(1)).afterStash('map');
  assert.is(row().name, '++');
  assert.ok(bytes('T/1/map.stash_thumb.gif'));
});

test('a style of a file that was replaced meanwhile is not published', async () => {
  const { Treasure, bytes } = treasures({ map: { styles: { 'a.png': '10x' } } });
  const stale = await Treasure.create({ map: await imageFile('a.png', { color: RED }) });
  await (await Treasure.find(1)).update({ map: await imageFile('b.png', { color: BLUE }) });

  await failure('FILE_REPLACED', stale.imageMagick('map', 'a.png').negate());
  await failure('FILE_REPLACED', stale.imageMagick('map').negate());
  assertColor((await readImage(bytes('Treasure/1/map.a.png'))).pixel(1, 1), BLUE);
  assertColor((await readImage(bytes('Treasure/1/map.png'))).pixel(1, 1), BLUE);
});

test('inside a transaction, builders change files only at its commit', async () => {
  const { Treasure, db, files, bytes } = treasures({ map: { styles: { 'a.png': '10x' } } });
  const treasure = await Treasure.create({ map: await imageFile('a.png') });
  const before = files();
  const work = async () => {
    await treasure.update({ map: await imageFile('b.gif') });
    await treasure.imageMagick('map').flop();
    await treasure.imageMagick('map', 'mini.png').fit(20);
    assert.equal(
      files().filter((key) => !key.startsWith('.')),
      before,
    );
  };

  const undo = Object.assign(new Error('undo'), { code: 'UNDO' });
  await failure(
    'UNDO',
    transaction(db, () => work().then(() => Promise.reject(undo))),
  );
  assert.equal(files(), before);

  await transaction(db, work);
  assert.equal(files(), ['Treasure/1/map.a.png', 'Treasure/1/map.gif', 'Treasure/1/map.mini.png']);
  assertQuarters(await readImage(bytes('Treasure/1/map.mini.png')), FLOPPED);
});

test('a builder with nothing to work on says why', async () => {
  const { Treasure } = treasures({ map: {}, stamp: {} });
  const treasure = await Treasure.create({ map: textFile('a') });
  await failure('NOT_AN_IMAGE', treasure.imageMagick('map', 'a.png'));
  await failure('NOT_REWRITABLE', treasure.imageMagick('map'));
  await failure('NO_FILE', treasure.imageMagick('stamp', 'a.png'));
  await failure('INVALID_STYLE', () => treasure.imageMagick('map', '../a.png'));
  await failure('NOT_SAVED', new Treasure({ map: await imageFile() }).imageMagick('map', 'a.png'));
  assert.is(String(new Treasure().imageMagick('map', 'a.gif').resize(null, 100)), "-resize 'x100'");
});

test.run();
