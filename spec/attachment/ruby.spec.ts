import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { drawImage, readImage } from '../support/images.js';
import { failure, textFile, treasures } from '../support/treasures.js';

function seeded(column, content, attachments) {
  const site = treasures(attachments);
  site.sqlite.prepare('insert into treasures (id, map) values (1, ?)').run(column);
  mkdirSync(join(site.root, 'Treasure/1'), { recursive: true });
  writeFileSync(join(site.root, 'Treasure/1/map.JPG'), content);
  return site;
}

test("the Ruby gem's rows and files open in place, and take styles and replacements", async () => {
  const photo = await drawImage({ format: 'jpeg' });
  const column = `{:type=>"image/pjpeg", :size=>${photo.length}, :name=>"map.JPG"}`;
  const { Treasure, files, bytes } = seeded(column, photo, {
    map: { styles: { 'a.png': '12x' }, types: ['*/*'] },
  });
  const treasure = await Treasure.find(1);

  assert.equal(treasure.map, { name: 'map.JPG', type: 'image/pjpeg', size: photo.length });
  assert.is(treasure.fileUrl('map'), '/stash/Treasure/1/map.JPG');
  assert.is(treasure.fileUrl('map', 'a.png'), '/stash/Treasure/1/map.a.png');
  assert.equal(await buffer(await treasure.openFile('map')), photo);
  await treasure.ensureStyle('map', 'a.png');
  assert.is((await readImage(bytes('Treasure/1/map.a.png'))).size, '12x8');

  await treasure.update({ map: textFile('a') });
  assert.equal(files(), ['Treasure/1/map.txt']);
});

test('unreadable text is named, costs no file, and is mended by an upload', async () => {
  const { Treasure, files } = seeded('{:name=>"map.JPG", :ty', 'precious', { map: {}, stamp: {} });
  const treasure = await Treasure.find(1);

  const error = await failure('COLUMN_UNREADABLE', () => treasure.map);
  assert.match(error.message, "Treasure 1's map cannot be read");
  await treasure.update({ name: 'still saves', stamp: textFile('a') });
  await treasure.update({ stamp: null });
  await Treasure.create({ name: 'taken' });
  await failure('SQLITE_CONSTRAINT_UNIQUE', treasure.update({ name: 'taken', map: textFile('b') }));
  assert.equal(files(), ['Treasure/1/map.JPG']);

  await treasure.update({ name: 'free' });
  // The text did not say whose map.JPG was.
  assert.match(files().join(), /^\.trash\/Treasure\/1\/[\w.-]+-map\.JPG,Treasure\/1\/map\.txt$/);
});

test.run();
