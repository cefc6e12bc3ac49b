import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { disk, fromStream } from 'stash-magic';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { twoPagePdf } from '../image/fixtures.js';
import { drawAnimation, drawImage } from '../support/images.js';
import { tempFolder } from '../support/temp.js';
import { failure, imageFile, textFile, treasures } from '../support/treasures.js';

const NO_THUMBNAIL = { styles: { 'lazy.png': { steps: '10x', lazy: true } } };
const html = () => new File(['<!doctype html><script>alert(1)</script>'], 'page.html');

/** The issues of a new record with this upload, none of which may leave a file behind. */
async function issuesOf(rules, map, options = {}) {
  const { Treasure, files } = treasures({ map: rules }, options);
  const treasure = new Treasure({ map });
  await treasure.isValid();
  assert.equal(files(), []);
  return treasure.errors;
}
const codesOf = async (...args) => (await issuesOf(...args)).map(({ code }) => code).join();

test('each rule refuses just past its limit, with a code, parameters and a message', async () => {
  const sideways = await imageFile('a.jpg', { width: 120, height: 80, orientation: 6 });
  const cases = [
    [{ required: true }, undefined, {}, 'is required'],
    [
      { minSize: 6 },
      textFile('12345'),
      { min: 6, size: 5, limit: '6 bytes' },
      'is too small (at least 6 bytes)',
    ],
    [
      { maxSize: 1024 },
      textFile('x'.repeat(1025)),
      { max: 1024, limit: '1 kB' },
      'is too large (at most 1 kB)',
    ],
    [
      { types: ['image/*'] },
      textFile('a'),
      { type: 'text/plain', allowed: ['image/*'] },
      'is not an accepted kind of file (text/plain)',
    ],
    [
      { extensions: ['.PDF', 'csv'] },
      textFile('a'),
      { extension: 'txt', allowed: ['pdf', 'csv'] },
      'must end in pdf, csv',
    ],
    [{ minWidth: 81 }, sideways, { min: 81, width: 80 }, 'must be at least 81 pixels wide'],
    [{ maxWidth: 79 }, sideways, { max: 79, width: 80 }, 'must be at most 79 pixels wide'],
    [{ minHeight: 121 }, sideways, { min: 121, height: 120 }, 'must be at least 121 pixels high'],
    [{ maxHeight: 119 }, sideways, { max: 119, height: 120 }, 'must be at most 119 pixels high'],
    [
      { maxPixels: 3599 },
      await drawAnimation(),
      { max: 3599, pixels: 3600 },
      'has too many pixels to be processed',
    ],
  ];
  for (const [rules, map, params, message] of cases) {
    assert.equal(await issuesOf(rules, map), [{ attr: 'map', code: Object.keys(rules)[0], params, message }]);
  }

  const exact = {
    minWidth: 80,
    maxWidth: 80,
    minHeight: 120,
    maxHeight: 120,
    maxPixels: 9600,
    required: true,
  };
  const sized = { minSize: sideways.size, maxSize: sideways.size, types: [/jpe?g/g], extensions: ['jpeg'] };
  assert.is(await codesOf({ ...exact, ...sized }, sideways), '');
});

test('types and extensions judge the content, not the claim', async () => {
  const liar = new File(['just text'], 'a.pdf', { type: 'application/pdf' });
  assert.is(await codesOf({ types: ['application/pdf'], extensions: ['pdf'] }, liar), 'types,extensions');
});

test('content that runs is refused on public storage unless types names it exactly', async () => {
  const [issue] = await issuesOf({}, html());
  assert.is(issue.message, 'is a kind of file that is not accepted, for security reasons');
  assert.match(issue.details, '`types` must name text/html exactly');
  assert.is(await codesOf({ types: ['text/*', /html/] }, html()), 'unsafe');
  assert.is(await codesOf({ types: ['text/html'] }, html()), '');
  assert.is(await codesOf({ storage: disk({ root: tempFolder() }) }, html()), '');
});

test('declared styles take only what they can be made from, unless types admits more', async () => {
  assert.is(await codesOf(NO_THUMBNAIL, textFile('a')), 'notImage');
  const rules = { styles: { 'a.png': '10x' }, types: ['image/*', 'text/plain'], defaultUrl: '/none/:style' };
  const { Treasure, files } = treasures({ map: rules });
  const treasure = await Treasure.create({ map: textFile('a') });
  assert.equal(files(), ['Treasure/1/map.txt']);
  assert.equal(
    [treasure.fileUrl('map'), treasure.fileUrl('map', 'a.png')],
    ['/stash/Treasure/1/map.txt', '/none/a.png'],
  );
});

test('a damaged PDF is refused if a style is to be made of it later, and stored if none is', async () => {
  const pdf = () => new File(['%PDF-1.4\ncut off'], 'a.pdf');
  assert.equal([await codesOf(NO_THUMBNAIL, pdf()), await codesOf({}, pdf())], ['corrupt', '']);
});

test('a PDF that needs a password is not called damaged', async () => {
  const key = `(${'k'.repeat(32)})`;
  const lock = `/Root 1 0 R/ID[(a)(a)]/Encrypt<</Filter/Standard/V 1/R 2/P -1/O${key}/U${key}>>`;
  const pdf = new File([String(twoPagePdf).replace('/Root 1 0 R', lock)], 'a.pdf');
  assert.is(await codesOf({ styles: { 'cover.jpg': '20x' } }, pdf), 'locked');
});

test('an empty, cut-off or corrupt image is refused, with or without styles, and the old file stays', async () => {
  const jpeg = await drawImage({ format: 'jpeg', width: 400, height: 300 });
  const png = await drawImage();
  const broken = [
    ['empty', new File([], 'a.jpg')],
    ['corrupt', new File([jpeg.subarray(0, jpeg.length * 0.7)], 'a.jpg')],
    ['corrupt', new File([Buffer.from(png).fill(7, png.length - 60, png.length - 30)], 'a.png')],
  ];
  for (const rules of [{}, { styles: { 'a.png': '10x' } }]) {
    const { Treasure, files, row } = treasures({ map: rules });
    const treasure = await Treasure.create({ map: png });
    const before = [files(), row()];
    for (const [code, map] of broken) {
      assert.is((await failure('VALIDATION_FAILED', treasure.update({ map }))).errors[0].code, code);
    }
    assert.equal([files(), row()], before);
  }
});

test('an endless stream is cut off at the limit, and an aborted one is refused', async () => {
  function* endless() {
    for (;;) yield Buffer.alloc(1000);
  }
  async function* aborted() {
    yield 'half';
    throw new Error('aborted');
  }
  assert.is(await codesOf({ maxSize: 5000 }, fromStream(Readable.from(endless()))), 'maxSize');
  assert.is(await codesOf({}, Readable.from(aborted())), 'uploadFailed');
});

test('a custom rule sees the file and the record, and is asked again after a correction', async () => {
  const validate = ({ path, size }, record) =>
    !!record.name || `says ${readFileSync(path)} in ${size} bytes {x}`;
  const { Treasure, files } = treasures({ map: { validate } });
  const treasure = new Treasure({ map: Readable.from(['arr']) });
  assert.is((await failure('VALIDATION_FAILED', treasure.save())).message, 'map says arr in 3 bytes {x}');
  await treasure.update({ name: 'captain' });
  assert.equal(files(), ['Treasure/1/map.txt']);

  assert.is(await codesOf({ validate: () => false }, textFile('a')), 'custom');
  assert.is(
    await codesOf({ validate: async () => ({ code: 'virus', message: 'no' }) }, textFile('a')),
    'virus',
  );
});

test('messages can be replaced per rule and per locale', async () => {
  const say = async (rules, options) =>
    (await issuesOf({ maxSize: 1, ...rules }, textFile('ab'), options))[0].message;
  const locales = { fr: { maxSize: 'dépasse {max} octet' } };
  const messages = { maxSize: ({ max }) => `is over ${max}` };
  assert.is(await say({}, { messages }), 'is over 1');
  assert.is(await say({ messages: { maxSize: 'is huge' } }, { messages }), 'is huge');
  assert.is(await say({ messages }, { locales, locale: () => 'fr-CA' }), 'dépasse 1 octet');
  assert.is(await say({}, { locales, locale: 'constructor' }), 'is too large (at most 1 bytes)');
});

test('a record whose file is untouched stays valid under stricter rules', async () => {
  const { Treasure, sqlite } = treasures({ map: { maxSize: 1, required: true } });
  sqlite.exec(`insert into treasures (map) values ('{"name":"map.txt","type":"text/plain","size":99}')`);
  const treasure = await Treasure.find(1);
  await treasure.update({ name: 'old' });
  assert.is((await failure('VALIDATION_FAILED', treasure.update({ map: null }))).message, 'map is required');
});

test.run();
