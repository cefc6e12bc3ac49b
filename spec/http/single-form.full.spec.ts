import { fromMulter } from 'stash-magic';
import { parseForm } from 'stash-magic/http';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { textFile, treasures } from '../support/treasures.js';
import { errorsOf, formOf, itemsOf, namesOf, send, shown, submit } from './browser.js';
import { scratchFolders } from './scratch.js';

test.after.each(() => assert.equal(scratchFolders(), []));

const codes = (record) => record.errors.map(({ code }) => code);

async function stored(options = {}) {
  const world = treasures({ map: options });
  const record = await world.Treasure.create({ map: textFile('old', 'old.txt') });
  return {
    ...world,
    record,
    html: record.fileField('map'),
    text: () => world.bytes('Treasure/1/map.txt')?.toString(),
  };
}

test('a file survives two refusals of another field, and is chosen once', async () => {
  const { Treasure, files, bytes } = treasures();
  const blank = Treasure.new().fileField('map');
  const first = await send(
    Treasure,
    null,
    submit(blank, { name: 'bad', map: textFile('gold', 'île 島.txt') }),
  );
  assert.equal(namesOf(first.fileField('map')), ['île 島.txt']);
  const second = await send(Treasure, null, submit(first.fileField('map'), { name: 'bad' }));
  assert.equal(namesOf(second.fileField('map')), ['île 島.txt']);
  const saved = await send(Treasure, null, submit(second.fileField('map'), { name: 'good' }));
  assert.is(saved.fileInfo('map').originalName, 'île 島.txt');
  assert.is(String(bytes('Treasure/1/map.txt')), 'gold');
  assert.equal(files(), ['Treasure/1/map.txt']);
});

test('an edit form that comes back unchanged writes nothing', async () => {
  const { Treasure, record, sqlite } = await stored({ editable: ['title', 'alt'] });
  await record.editFile('map', { title: 'two\nlines "quoted"' });
  const writes = () => sqlite.prepare('select total_changes() as n').get().n;
  const before = writes();
  assert.equal(codes(await send(Treasure, 1, submit(record.fileField('map')))), []);
  assert.is(writes(), before);
});

test('a ticked box stays ticked in a refused form, and then removes the file', async () => {
  const { Treasure, html, text, files } = await stored();
  const again = (await send(Treasure, 1, submit(html, { name: 'bad', 'old.txt:remove': true }))).fileField(
    'map',
  );
  assert.is(shown(again, 'old.txt', 'remove'), true);
  assert.is(text(), 'old');
  await send(Treasure, 1, submit(again));
  assert.equal(files(), []);
});

test('removing a required file is refused, and the form still shows it', async () => {
  const { Treasure, html, text } = await stored({ required: true });
  const again = (await send(Treasure, 1, submit(html, { 'old.txt:remove': true }))).fileField('map');
  assert.is(errorsOf(again), 'Map is required');
  assert.equal([namesOf(again), text()], [['old.txt'], 'old']);
});

test('a new file wins over a ticked box and over the held one', async () => {
  const { Treasure, html, text } = await stored();
  const actions = { name: 'bad', 'old.txt:remove': true, map: textFile('held', 'held.txt') };
  const again = (await send(Treasure, 1, submit(html, actions))).fileField('map');
  assert.equal(namesOf(again), ['old.txt', 'held.txt']);
  await send(Treasure, 1, submit(again, { map: textFile('last') }));
  assert.is(text(), 'last');
});

test('removing the held upload keeps the stored file', async () => {
  const { Treasure, html, text } = await stored();
  const held = (
    await send(Treasure, 1, submit(html, { name: 'bad', map: textFile('x', 'new.txt') }))
  ).fileField('map');
  assert.is(itemsOf(held)[0]['data-replaced'], '');
  const ticked = (await send(Treasure, 1, submit(held, { name: 'bad', 'new.txt:remove': true }))).fileField(
    'map',
  );
  assert.is(shown(ticked, 'new.txt', 'remove'), true);
  assert.equal(codes(await send(Treasure, 1, submit(ticked))), []);
  assert.is(text(), 'old');
});

test('a refused file costs neither the stored nor the held one', async () => {
  const { Treasure, html, text } = await stored({ maxSize: 10 });
  const held = (
    await send(Treasure, 1, submit(html, { name: 'bad', map: textFile('ok', 'ok.txt') }))
  ).fileField('map');
  const refused = await send(Treasure, 1, submit(held, { map: textFile('x'.repeat(900_000)), name: 'kept' }));
  assert.is(errorsOf(refused.fileField('map')), 'Map is too large (at most 10 bytes)');
  assert.equal([refused.name, namesOf(refused.fileField('map'))], ['kept', ['old.txt', 'ok.txt']]);
  await send(Treasure, 1, submit(refused.fileField('map')));
  assert.is(text(), 'ok');
});

test('a file that a custom rule refuses is not held', async () => {
  const { Treasure, files } = treasures({ map: { validate: () => 'has a virus' } });
  const html = (await send(Treasure, null, formOf({ map: textFile('x') }))).fileField('map');
  assert.equal([errorsOf(html), namesOf(html), files()], ['Map has a virus', [], []]);
});

test('an old form cannot remove or retitle a file that has replaced the one it showed', async () => {
  const { Treasure, record, html, text } = await stored({ editable: ['title'] });
  await record.update({ map: textFile('newer', 'newer.txt') });
  for (const actions of [{ 'old.txt:remove': true }, { 'old.txt:title': 'Old' }]) {
    const refused = await send(Treasure, 1, submit(html, actions));
    assert.equal(codes(refused), ['stale']);
    assert.is(shown(refused.fileField('map'), 'newer.txt', 'remove'), false);
  }
  assert.is(text(), 'newer');
});

test('nor when the replacement lands between loading and saving', async () => {
  const { Treasure, record, html, text } = await stored();
  const loaded = await Treasure.find(1);
  loaded.set(await parseForm(submit(html, { 'old.txt:remove': true }), { model: Treasure, permit: ['map'] }));
  await record.update({ map: textFile('newer') });
  await loaded.save().catch(() => {});
  assert.equal([codes(loaded), text()], [['stale'], 'newer']);
});

test("an old form's untouched title does not undo a newer one", async () => {
  const { Treasure, record, html } = await stored({ editable: ['title', 'alt'] });
  await record.editFile('map', { title: 'Theirs' });
  const { title, alt } = (await send(Treasure, 1, submit(html, { 'old.txt:alt': 'Mine' }))).fileInfo('map');
  assert.equal([title, alt], ['Theirs', 'Mine']);
});

test('a removal that is sent twice is no error', async () => {
  const { Treasure, html } = await stored();
  await send(Treasure, 1, submit(html, { 'old.txt:remove': true }));
  assert.equal(codes(await send(Treasure, 1, submit(html, { 'old.txt:remove': true }))), []);
});

test('a used identifier is a validation error, and is not offered again', async () => {
  const { Treasure } = treasures();
  const html = (await send(Treasure, null, formOf({ name: 'bad', map: textFile('x') }))).fileField('map');
  await send(Treasure, null, submit(html));
  const twice = await send(Treasure, null, submit(html));
  assert.equal([codes(twice), namesOf(twice.fileField('map'))], [['uploadExpired'], []]);
});

test('text typed before there is a file is kept, and goes to the file and to its replacement', async () => {
  const { Treasure } = treasures({ map: { editable: ['title'], required: true } });
  const first = await send(
    Treasure,
    null,
    submit(Treasure.new().fileField('map'), { 'map.title': 'Island' }),
  );
  assert.equal(codes(first), ['required']);
  const saved = await send(Treasure, null, submit(first.fileField('map'), { map: textFile('1') }));
  const replaced = await send(Treasure, 1, submit(saved.fileField('map'), { map: textFile('22') }));
  assert.equal([replaced.fileInfo('map').title, replaced.map.size], ['Island', 2]);
});

test('a form written by hand needs no references', async () => {
  const { Treasure, files } = await stored({ editable: ['alt'] });
  const edited = await send(Treasure, 1, formOf({ 'map.alt': 'A map', 'map.remove': '0' }));
  assert.is(edited.fileInfo('map').alt, 'A map');
  await send(Treasure, 1, formOf({ 'map.remove': '1' }));
  assert.equal(files(), []);
});

test('malformed values are validation errors that change nothing', async () => {
  const { Treasure, row } = await stored({ editable: ['title', 'crop', 'focus'] });
  const before = row();
  const cases = [
    { map: '/etc/hostname' },
    { map: '{"name":"map.txt","type":"text/plain","size":1}' },
    { map: 'stash_zz_00' },
    ...['1,2,3', '0,0,0,0', '-1,0,5,5', 'a,b,c,d', '0,0,1e99,1', ',,,', '0,0,5,5'].map((crop) => ({
      'map.crop': crop,
    })),
    { 'map.focus': '2,0' },
    { 'map.was': '{' },
    { 'map.title': 'x'.repeat(1001) },
    { 'map.copyright': 'not editable' },
    { 'map.__proto__': '1' },
    { 'map.a.b.title': 'deep' },
    { 'map.': '' },
  ];
  for (const fields of cases) {
    const record = await send(Treasure, 1, formOf(fields));
    assert.equal(codes(record), ['malformed'], JSON.stringify(fields));
    assert.equal(namesOf(record.fileField('map')), ['old.txt']);
  }
  assert.equal(codes(await send(Treasure, 1, formOf({ 'map.__proto__.title': 'x' }))), ['stale']);
  assert.equal(codes(await send(Treasure, 1, formOf({ map: [textFile('a'), textFile('b')] }))), ['maxCount']);
  assert.equal(row(), before);
});

test('after a database error the same values can be saved by another record', async () => {
  const { Treasure, bytes } = treasures();
  await Treasure.create({ name: 'taken' });
  const request = new Request('http://shop.test', {
    method: 'POST',
    body: formOf({ map: textFile('gold') }),
  });
  const values = await parseForm(request, { model: Treasure, permit: ['map'] });
  assert.match(await Treasure.create({ ...values, name: 'taken' }).catch(String), 'UNIQUE');
  await Treasure.create(values);
  assert.is(String(bytes('Treasure/2/map.txt')), 'gold');
});

test('what was assigned in code is shown too', async () => {
  const { record } = await stored({ required: true });
  record.map = null;
  assert.is(shown(record.fileField('map'), 'old.txt', 'remove'), true);
  record.map = fromMulter({ originalname: 'new.txt', buffer: Buffer.from('x') });
  record.validate = () => record.addError('name', 'is bad');
  await record.isValid();
  assert.equal(namesOf(record.fileField('map')), ['old.txt', 'new.txt']);
});

test.run();
