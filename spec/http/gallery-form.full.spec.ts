import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { textFile, treasures } from '../support/treasures.js';
import { elementsOf, errorsOf, formOf, namesOf, send, shown, submit } from './browser.js';
import { scratchFolders } from './scratch.js';

test.after.each(() => assert.equal(scratchFolders(), []));

const file = (name) => textFile(name, name);
const codes = (record) => record.errors.map(({ code }) => code);

async function gallery(options = {}) {
  const world = treasures({ photos: { many: true, editable: ['title', 'group'], ...options } });
  const record = await world.Treasure.create({ photos: ['a', 'b', 'c'].map(file) });
  const contents = async () =>
    (await world.Treasure.find(1)).photos.map(({ name }) => world.bytes(`Treasure/1/${name}`)).join('');
  return { ...world, record, html: record.fileField('photos'), contents };
}

test('an unchanged form writes nothing', async () => {
  const { Treasure, html, sqlite } = await gallery();
  const writes = () => sqlite.prepare('select total_changes() as n').get().n;
  const before = writes();
  assert.equal(codes(await send(Treasure, 1, submit(html))), []);
  assert.is(writes(), before);
});

test('changing one number moves the file to that place', async () => {
  const cases = [
    [{ 'c:position': 1 }, 'cab'],
    [{ 'a:position': 3 }, 'bca'],
    [{ 'a:position': 2 }, 'bac'],
    [{ 'c:position': 1.5 }, 'acb'],
    [{ 'a:position': '' }, 'bca'],
    [{ 'a:position': 3, 'c:position': 1 }, 'cba'],
  ];
  for (const [actions, expected] of cases) {
    const { Treasure, html, contents } = await gallery();
    await send(Treasure, 1, submit(html, actions));
    assert.is(await contents(), expected, JSON.stringify(actions));
  }
});

test('a refused form keeps additions, ticks, text and order, and unsaved files can be edited too', async () => {
  const { Treasure, html, contents, files } = await gallery();
  const actions = { photos: ['d', 'e'].map(file), 'b:remove': true, 'b:title': 'Bee', 'c:position': 1 };
  const first = (await send(Treasure, 1, submit(html, { name: 'bad', ...actions }))).fileField('photos');
  assert.equal(namesOf(first), ['c', 'a', 'b', 'd', 'e']);
  assert.equal([shown(first, 'b', 'remove'), shown(first, 'b', 'title')], [true, 'Bee']);
  assert.is(await contents(), 'abc');

  const more = { name: 'bad', 'e:position': 1, 'e:group': 'new', 'd:remove': true, photos: file('f') };
  const second = (await send(Treasure, 1, submit(first, more))).fileField('photos');
  assert.equal(namesOf(second), ['e', 'c', 'a', 'b', 'd', 'f']);
  assert.equal([shown(second, 'd', 'remove'), shown(second, 'e', 'group')], [true, 'new']);

  const saved = await send(Treasure, 1, submit(second));
  assert.is(await contents(), 'ecaf');
  assert.is(saved.photos[0].group, 'new');
  assert.is(files().filter((key) => key.startsWith('Treasure/')).length, 4);
});

test('too many files are all kept, so that the visitor can choose among them', async () => {
  const { Treasure, html, contents } = await gallery({ maxCount: 4 });
  const again = (await send(Treasure, 1, submit(html, { photos: ['d', 'e'].map(file) }))).fileField('photos');
  assert.is(errorsOf(again), 'Photos has too many files (at most 4)');
  await send(Treasure, 1, submit(again, { 'd:remove': true }));
  assert.is(await contents(), 'abce');
});

test('a refused file is named, and its companions are kept', async () => {
  const { Treasure, html } = await gallery({ maxSize: 3 });
  const again = (await send(Treasure, 1, submit(html, { photos: ['huge', 'd'].map(file) }))).fileField(
    'photos',
  );
  assert.is(errorsOf(again), 'huge is too large (at most 3 bytes)');
  assert.equal(namesOf(again), ['a', 'b', 'c', 'd']);
});

test("another visitor's addition survives an old form, and their removal is reported", async () => {
  const { Treasure, record, html, contents } = await gallery();
  await record.addFiles('photos', [file('x')]);
  await send(Treasure, 1, submit(html, { 'c:position': 1 }));
  assert.is(await contents(), 'cabx');

  await record.removeFile(record.photos[0]);
  const refused = await send(Treasure, 1, submit(html, { 'a:title': 'Gone', photos: file('y') }));
  assert.equal(codes(refused), ['stale']);
  await send(Treasure, 1, submit(refused.fileField('photos')));
  assert.is(await contents(), 'cbxy');
});

test("what an old form left alone keeps another visitor's edits, through a refusal too", async () => {
  for (const name of ['good', 'bad']) {
    const { Treasure, record, contents } = await gallery();
    const [a, b, c] = record.photos;
    await record.editFiles('photos', { [a.key]: { title: 'Old' }, [c.key]: { title: 'Old' } });
    const html = record.fileField('photos');
    await record.editFiles('photos', { [a.key]: { title: 'Theirs' }, [b.key]: { group: 'theirs' } });
    await record.reorderFiles('photos', [c]);

    const actions = { name, 'b:title': 'Mine', 'c:title': '', photos: file('d') };
    const sent = await send(Treasure, 1, submit(html, actions));
    const { photos } = name === 'bad' ? await send(Treasure, 1, submit(sent.fileField('photos'))) : sent;
    assert.is(await contents(), 'cabd');
    assert.equal(
      photos.map(({ title = '', group = '' }) => `${title}/${group}`),
      ['/', 'Theirs/', 'Mine/theirs', '/'],
    );
  }
});

test('a form written by hand reorders with positions alone', async () => {
  const { Treasure, record, contents } = await gallery();
  await send(Treasure, 1, formOf({ [`photos.${record.photos[2].key}.position`]: '1' }));
  assert.is(await contents(), 'cab');
});

test('a script can add an identifier through the template, and one sent twice counts once', async () => {
  const { Treasure, html, contents } = await gallery();
  const held = (await send(Treasure, null, formOf({ name: 'bad', photos: file('z') }))).fileField('photos');
  const identifier = elementsOf(held).find(({ type }) => type === 'hidden').value;
  const item = /<template>(.*)<\/template>/.exec(html)[1].replaceAll('__ref__', identifier);
  const data = submit(html + item, {
    [`photos.${identifier}.position`]: 2,
    [`photos.${identifier}.title`]: 'Z',
  });
  data.append('photos', identifier);
  const saved = await send(Treasure, 1, data);
  assert.equal([await contents(), saved.photos[1].title], ['azbc', 'Z']);
});

test.run();
