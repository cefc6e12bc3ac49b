import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { assertQuarters, BLUE, GREEN, psnr, RED, readImage, YELLOW } from '../support/images.js';
import { bytesOf, failure, imageFile, textFile, treasures } from '../support/treasures.js';

const notes = (...texts) => texts.map((text) => textFile(text));
const all = (color) => [color, color, color, color];

function gallery(options = {}) {
  const site = treasures({ photos: { many: true, ...options } });
  const contents = async () => {
    const { photos } = await site.Treasure.find(1);
    assert.equal(site.files(), photos.map(({ name }) => `Treasure/1/${name}`).sort());
    return photos.map(({ name }) => String(site.bytes(`Treasure/1/${name}`))).join();
  };
  return { ...site, contents };
}

test('adds, reorders and removes items, which keep their keys and files', async () => {
  const { Treasure, contents, row } = gallery();
  const treasure = await Treasure.create({ photos: notes('a', 'b') });
  const [a, b] = treasure.photos;
  assert.equal(a, { key: a.key, name: `photos-${a.key}.txt`, type: 'text/plain', size: 1 });
  assert.is(treasure.fileUrl(b), `/stash/Treasure/1/photos-${b.key}.txt`);

  const [c] = await treasure.addFiles('photos', notes('c'));
  assert.is(await contents(), 'a,b,c');
  await treasure.reorderFiles('photos', [c, a.key]);
  assert.is(await contents(), 'c,a,b');
  await treasure.removeFile(a);
  await treasure.removeFile('photos', b.key);
  assert.equal([await contents(), treasure.photos], ['c', [c]]);
  await treasure.removeFile(c);
  assert.equal([await contents(), row().photos, treasure.photos], ['', null, []]);
});

test('an assigned list keeps the items that it holds and replaces the rest', async () => {
  const { Treasure, contents } = gallery();
  const treasure = await Treasure.create({ photos: notes('a', 'b') });
  await treasure.update({ photos: [textFile('c'), treasure.photos[1]] });
  assert.is(await contents(), 'c,b');
  await treasure.update({ photos: [new File([], '')] });
  assert.is(await contents(), 'c,b');
  await failure('INVALID_UPLOAD', treasure.update({ photos: [{ ...treasure.photos[0] }] }));
  await failure('INVALID_OPTION', treasure.update({ photos: textFile('alone') }));
  await treasure.update({ photos: notes('d') });
  assert.is(await contents(), 'd');
});

test('appends from two requests both survive, within maxCount', async () => {
  const { Treasure, contents } = gallery({ maxCount: 3 });
  await Treasure.create({ photos: notes('a') });
  const requests = await Promise.all([1, 2, 3].map(() => Treasure.find(1)));
  await Promise.all(requests.slice(0, 2).map((each) => each.addFiles('photos', notes('b'))));
  assert.is(await contents(), 'a,b,b');

  const error = await failure('VALIDATION_FAILED', requests[2].addFiles('photos', notes('c')));
  assert.is(error.message, 'photos has too many files (at most 3)');
  assert.is(await contents(), 'a,b,b');
});

test('one refused item refuses the whole addition, and the record stays usable', async () => {
  const { Treasure, contents } = gallery({ maxSize: 2 });
  const treasure = await Treasure.create({ photos: notes('a') });
  await failure('VALIDATION_FAILED', treasure.addFiles('photos', notes('b', 'too long')));
  await treasure.update({ name: 'fine' });
  assert.is(await contents(), 'a');
});

test('items get styles, the hook and the builder as single files do', async () => {
  const { Treasure, bytes } = gallery();
  const treasure = new Treasure();
  await treasure.addFiles('photos', [
    await imageFile('a.png', { color: RED }),
    await imageFile('b.png', { color: BLUE }),
  ]);
  const [red, blue] = (await treasure.save()).photos;
  await treasure.imageMagick(blue).negate();

  const read = (item, ending) => readImage(bytes(`Treasure/1/photos-${item.key}.${ending}`));
  assertQuarters(await read(red, 'stash_thumb.gif'), all(RED));
  assertQuarters(await read(blue, 'stash_thumb.gif'), all(BLUE));
  assertQuarters(await read(blue, 'png'), all(YELLOW));
  assert.equal(
    treasure.photos.map(({ key }) => key),
    [red.key, blue.key],
  );
});

test('several items are edited at once, and imageTag uses their text', async () => {
  const { Treasure } = gallery();
  const treasure = await Treasure.create({ photos: notes('a', 'b') });
  const [a, b] = treasure.photos;
  await treasure.editFiles('photos', {
    [a.key]: { title: 'A & B', alt: 'Sand' },
    [b.key]: { group: 'caves' },
  });
  await treasure.editFile(a, { group: 'beaches', alt: null });

  const found = await Treasure.find(1);
  assert.equal(found.photos, [
    { ...a, title: 'A & B', group: 'beaches' },
    { ...b, group: 'caves' },
  ]);
  assert.is(found.imageTag(a), `<img src="/stash/Treasure/1/${a.name}" title="A &amp; B" alt="" />`);
  await failure('INVALID_OPTION', treasure.editFile(a, { name: '../x' }));
  await failure('NO_FILE', treasure.editFiles('photos', { nope: { title: 'x' } }));
});

test('styles follow the crop box and the focal point, and the original is untouched', async () => {
  const { Treasure, bytes } = treasures({ map: { styles: { 'tall.png': '10x40#' } } }, { versionUrls: true });
  const photo = await imageFile('a.png');
  const treasure = await Treasure.create({ map: photo });
  const tall = () => readImage(bytes('Treasure/1/map.tall.png'));
  const url = treasure.fileUrl('map', 'tall.png');

  await treasure.editFile('map', { focus: { x: 0.9, y: 0.5 } });
  assertQuarters(await tall(), [GREEN, GREEN, YELLOW, YELLOW]);
  assert.is.not(treasure.fileUrl('map', 'tall.png'), url);

  await treasure.editFile('map', { crop: { x: 0, y: 40, width: 60, height: 40 } });
  assertQuarters(await tall(), all(BLUE));
  await treasure.imageMagick('map', 'later.png').fit(20);
  assertQuarters(await readImage(bytes('Treasure/1/map.later.png')), all(BLUE));

  const outside = treasure.editFile('map', { crop: { x: 100, y: 0, width: 21, height: 10 } });
  assert.is((await failure('VALIDATION_FAILED', outside)).errors[0].code, 'crop');
  await treasure.editFile('map', { crop: null, focus: null });
  assertQuarters(await tall());
  assert.equal(bytes('Treasure/1/map.png'), await bytesOf(photo));
});

test('a caption of the copyright is drawn again when it is edited', async () => {
  const styles = { 'signed.png': (image, { file }) => image.caption(file.copyright) };
  const { Treasure, bytes } = treasures({ map: { styles } });
  const treasure = await Treasure.create({ map: await imageFile('a.png', { width: 300, height: 200 }) });
  const likeness = async () =>
    psnr(await readImage(bytes('Treasure/1/map.signed.png')), await readImage(bytes('Treasure/1/map.png')));
  assert.is(await likeness(), Number.POSITIVE_INFINITY);
  await treasure.editFile('map', { copyright: '© The crew' });
  assert.ok((await likeness()) < 40);
});

test('a record loaded without a column cannot remove the files that it read as none', async () => {
  const { Treasure, files } = treasures({ map: {}, photos: { many: true } });
  const { id } = await Treasure.create({ map: textFile('a'), photos: notes('b') });
  const before = files();
  for (const valuesOf of [
    ({ photos }) => ({ photos: [...photos, textFile('c')] }),
    ({ photos }) => ({ photos: photos.slice(1) }),
    ({ map }) => ({ map }),
  ]) {
    const partial = Treasure.from({ id });
    await failure('COLUMN_NOT_LOADED', partial.update(valuesOf(partial)));
    assert.equal(files(), before);
  }

  await Treasure.from({ id }).update({ map: null, photos: [] });
  assert.equal(files(), []);
  const empty = Treasure.from({ id });
  await empty.update({ photos: [...empty.photos, textFile('c')] });
  assert.is(files().length, 1);
});

test.run();
