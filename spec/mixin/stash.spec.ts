import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { fromPath, memory, stash } from 'stash-magic';
import { model } from 'stash-magic/kysely';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { assertQuarters, drawImage, readImage, saveImage } from '../support/images.js';
import { filesUnder, tempFolder } from '../support/temp.js';
import { bytesOf, failure, imageFile, textFile, treasures } from '../support/treasures.js';

test('stores a photo, makes its styles and addresses them', async () => {
  const styles = { 'large.jpg': '60x60>', 'icon.png': (image) => image.cover(16, 16) };
  const { Treasure, files, bytes, row, root } = treasures({ map: { styles } });
  const photo = await drawImage({ format: 'jpeg' });
  const path = saveImage(photo, 'island.jpg');

  const treasure = await Treasure.create({ map: fromPath(path, { name: 'island.jpg' }) });

  assert.equal(treasure.map, { name: 'map.jpg', type: 'image/jpeg', size: photo.length });
  assert.ok(row().map.startsWith(`{"name":"map.jpg","type":"image/jpeg","size":${photo.length},`));
  assert.equal(files(), ['Treasure/1/map.icon.png', 'Treasure/1/map.jpg', 'Treasure/1/map.large.jpg']);
  assert.equal(bytes('Treasure/1/map.jpg'), photo);
  assert.equal(readFileSync(path), photo);
  const large = await readImage(bytes('Treasure/1/map.large.jpg'));
  assert.is(large.size, '60x40');
  assertQuarters(large);
  assert.is((await readImage(bytes('Treasure/1/map.icon.png'))).size, '16x16');

  const found = await Treasure.find(1);
  assert.is(found.fileUrl('map'), '/stash/Treasure/1/map.jpg');
  assert.is(found.fileUrl('map', 'large.jpg'), '/stash/Treasure/1/map.large.jpg');
  assert.is(found.filePath('map', 'large.jpg'), '/stash/Treasure/1/map.large.jpg');
  assert.is(found.filePath('map', null, true), join(root, 'Treasure/1/map.jpg'));
  assert.is(found.fileRoot(), '/stash/Treasure/1');
  assert.is(found.fileRoot(true), join(root, 'Treasure/1'));
  assert.equal(found.fileInfo('map'), {
    ...treasure.map,
    width: 120,
    height: 80,
    originalName: 'island.jpg',
  });
});

test('an unsaved upload is provisional, under tmp, and stores nothing', async () => {
  const { Treasure, files } = treasures();
  const png = await drawImage();
  const treasure = new Treasure({ map: new File([png], 'liar.jpg', { type: 'image/jpeg' }) });
  assert.equal(treasure.map, { name: 'map.jpg', type: 'image/jpeg', size: png.length });
  assert.is(treasure.fileUrl('map', 'mini.gif'), '/stash/Treasure/tmp/map.mini.gif');

  assert.ok(await treasure.isValid());
  assert.equal(treasure.map, { name: 'map.png', type: 'image/png', size: png.length });
  assert.equal(await buffer(await treasure.openFile('map')), png);
  assert.not(await treasure.fileExists('map'));
  assert.equal(files(), []);
});

test('a replacement leaves no file or style of the old one', async () => {
  const { Treasure, files, bytes } = treasures();
  const treasure = await Treasure.create({ map: await imageFile('a.jpg') });
  await treasure.imageMagick('map', 'mini.png').fit(10, 10);
  const gif = await imageFile('b.gif');

  treasure.map = gif;
  assert.ok(bytes('Treasure/1/map.jpg'), 'nothing changes before the save');
  await treasure.save();

  assert.equal(files(), ['Treasure/1/map.gif', 'Treasure/1/map.stash_thumb.gif']);
  assert.equal(bytes('Treasure/1/map.gif'), await bytesOf(gif));
});

test('a replacement of the same name, type and size is still stored', async () => {
  const { Treasure, bytes } = treasures();
  const treasure = await Treasure.create({ map: textFile('north') });
  await treasure.update({ map: textFile('south') });
  assert.is(String(bytes('Treasure/1/map.txt')), 'south');
});

test('null removes one attachment, and spares its neighbours', async () => {
  const { Treasure, files, row } = treasures({ map: {}, mappy: {} });
  const treasure = await Treasure.create({ map: await imageFile(), mappy: textFile('b') });
  await Treasure.create({ id: 10, map: textFile('c') });

  await treasure.update({ map: null });

  assert.is(treasure.map, null);
  assert.is(treasure.fileUrl('map'), null);
  assert.is(row().map, null);
  assert.equal(files(), ['Treasure/1/mappy.txt', 'Treasure/10/map.txt']);
});

test("'', undefined, an empty file field and its own value change nothing", async () => {
  const { Treasure, bytes, row } = treasures();
  const treasure = await Treasure.create({ map: textFile('kept') });
  const before = row().map;
  for (const nothing of ['', undefined, new File([], ''), treasure.map]) {
    await treasure.attach('map', nothing).save();
    assert.is(row().map, before);
  }
  assert.is(String(bytes('Treasure/1/map.txt')), 'kept');
});

test('destroying a record removes its folder, and no other', async () => {
  const { Treasure, files, root } = treasures({ map: {}, stamp: {} });
  const treasure = await Treasure.create({ stamp: await imageFile() });
  await Treasure.create({ id: 10, map: textFile('c') });
  writeFileSync(join(root, 'Treasure/1/forgotten.txt'), 'of an attachment no longer declared');
  await treasure.destroy();
  assert.match(files().join(), /^\.trash\/Treasure\/1\/[\w.-]+-forgotten\.txt,Treasure\/10\/map\.txt$/);
  assert.throws(() => readFileSync(join(root, 'Treasure/1')), /ENOENT/);
});

test('text and plain objects are never taken for a file', async () => {
  const { Treasure } = treasures();
  for (const forged of [
    'island.jpg',
    '{"name":"map.jpg"}',
    { name: 'map.jpg', type: 'image/jpeg', size: 1 },
  ]) {
    await failure('INVALID_UPLOAD', () => Treasure.create({ map: forged }));
  }
});

test('instances share no state', async () => {
  const { Treasure } = treasures();
  await Treasure.create({ map: textFile('one') });
  const [a, b] = [await Treasure.find(1), await Treasure.find(1)];
  a.map = null;
  assert.is(b.map.size, 3);
  assert.is(new Treasure().map, null);
});

test('files are read the same way from any storage', async () => {
  for (const storage of [undefined, memory()]) {
    const { Treasure } = treasures({ map: { styles: { 'mini.png': '12x' } } }, { storage });
    const photo = await imageFile();
    const treasure = await Treasure.create({ map: photo });
    const folder = tempFolder();

    assert.equal(await buffer(await treasure.openFile('map')), await bytesOf(photo));
    await treasure.copyFileTo('map', join(folder, 'new/copy.png'), 'mini.png');
    assert.is((await readImage(join(folder, 'new/copy.png'))).size, '12x8');
    assert.ok(await treasure.fileExists('map', 'mini.png'));
    assert.not(await treasure.fileExists('map', 'other.png'));
    await failure('FILE_MISSING', treasure.copyFileTo('map', join(folder, 'none.png'), 'other.png'));
    assert.equal(filesUnder(folder), ['new/copy.png']);
  }
});

test('justUploaded holds from the assignment until the next save', async () => {
  const { Treasure } = treasures();
  const treasure = new Treasure();
  const seen = [treasure.justUploaded('map')];
  treasure.map = textFile('a');
  seen.push(treasure.justUploaded('map'));
  seen.push((await treasure.save()).justUploaded('map'));
  seen.push((await Treasure.find(1)).justUploaded('map'));
  seen.push((await treasure.save()).justUploaded('map'));
  assert.equal(seen, [false, true, true, false, false]);
});

test('a subclass has its own folder and root, and may add attachments', async () => {
  const { Treasure, files } = treasures({ map: { label: 'Map' } });
  class Gold extends Treasure {}
  class Chest extends stash(Treasure, { name: 'Box', attachments: { stamp: {} } }) {}
  await Gold.create({ map: textFile('a') });
  await Chest.create({ map: textFile('b'), stamp: textFile('c') });
  assert.equal(files(), ['Box/2/map.txt', 'Box/2/stamp.txt', 'Gold/1/map.txt']);
  assert.equal(Treasure.stashReflection, { map: { label: 'Map' } });
  assert.equal(Chest.stashReflection, { map: { label: 'Map' }, stamp: {} });

  Gold.publicRoot = tempFolder();
  await Gold.create({ map: textFile('d') });
  assert.equal(filesUnder(Gold.publicRoot), ['stash/Gold/3/map.txt']);
  assert.is.not(Treasure.publicRoot, Gold.publicRoot);
});

test("a model of the same name on another table cannot touch the first one's files", async () => {
  for (const home of [{ publicRoot: tempFolder() }, { storage: memory() }]) {
    const { db, sqlite } = treasures();
    sqlite.exec('create table relics (id integer primary key, map text); insert into relics (id) values (1)');
    const declare = (table) => stash(model(db, table), { ...home, name: 'Item', attachments: { map: {} } });
    const first = await declare('treasures').create({ map: textFile('first') });
    await declare('treasures').create({ map: textFile('the same table') });

    const rival = await declare('relics').find(1);
    await failure('NAME_TAKEN', rival.update({ map: textFile('second') }));
    await failure('NAME_TAKEN', rival.destroy());
    assert.equal(sqlite.prepare('select * from relics').all(), [{ id: 1, map: null }]);
    assert.is(String(await buffer(await first.openFile('map'))), 'first');
  }
});

test('with no root, use fails until one is set', async () => {
  const { Treasure, row } = treasures({ map: {} }, { publicRoot: undefined });
  const treasure = new Treasure({ map: textFile('a') });
  const error = await failure('STORAGE_MISSING', treasure.save());
  assert.match(error.message, 'Treasure.publicRoot is not declared');
  assert.is(row(), undefined);

  Treasure.publicRoot = tempFolder();
  await treasure.save();
  assert.equal(filesUnder(Treasure.publicRoot), ['stash/Treasure/1/map.txt']);
});

test('mistakes in a model are named, with their fix', async () => {
  const { Treasure, db } = treasures();
  const unknown = await failure('UNKNOWN_ATTACHMENT', () => new Treasure().fileUrl('mapp'));
  assert.match(unknown.message, "Treasure has no attachment 'mapp'. It declares: map.");
  await failure('UNKNOWN_ATTACHMENT', Treasure.create({ stamp: textFile('a') }));

  class Shadowed extends Treasure {
    map = undefined;
  }
  const shadowed = await failure('ACCESSOR_SHADOWED', Shadowed.create({ map: textFile('a') }));
  assert.match(shadowed.message, 'declare map');

  const Nameless = stash(model(db, 'treasures'), { storage: memory(), attachments: { map: {} } });
  await failure('NAME_MISSING', Nameless.create({ map: textFile('a') }));
  await failure('ADAPTER_MISSING', () => stash(class {}, { attachments: {} }));
});

test('bad options are refused when the class is declared', async () => {
  const cases = [
    ['INVALID_OPTION', { map: { maxSize: '5MB' } }, 'attachments.map.maxSize must be a number'],
    ['INVALID_OPTION', { map: { types: 'image/*' } }, 'attachments.map.types must be a list'],
    ['INVALID_OPTION', { map: { max_size: 5 } }, 'max_size is no option. Write maxSize'],
    ['INVALID_OPTION', { map: { style: { 'a.jpg': '10x' } } }, 'Write styles'],
    ['INVALID_OPTION', { map: { private: true } }, 'its storage has no url'],
    ['INVALID_OPTION', { map: { metadata: { exif: true } } }, 'metadata.exif must be a list'],
    ['INVALID_OPTION', { map: { metadata: { sha256: true } } }, 'one of exif, checksum, placeholder'],
    ['INVALID_OPTION', { map: { defaultUrl: true } }, 'defaultUrl must be'],
    ['INVALID_OPTION', { 'map.x': {} }, "An attachment's name"],
    ['INVALID_OPTION', { save: {} }, "unlike the model's methods"],
    ['INVALID_OPTION', { map: { styles: { 'a.jpg': { resize: '10x' } } } }, "styles['a.jpg'] must be"],
    ['INVALID_OPTION', { map: { columns: { map_size: 'bytes' } } }, 'columns.map_size'],
    ['INVALID_STYLE', { map: { styles: { thumb: '10x' } } }, 'a stem and an extension'],
    ['INVALID_STYLE', { map: { styles: { 'a.txt': '10x' } } }, 'names no image format'],
  ];
  for (const [code, attachments, text] of cases) {
    assert.match((await failure(code, () => treasures(attachments))).message, text);
  }
  await failure('INVALID_OPTION', () => treasures({}, { publicroot: 'public' }));
  assert.is(treasures({ map: { type: 'chart' } }).Treasure.stashReflection.map.type, 'chart');
});

test.run();
