import { validateHeaderValue } from 'node:http';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { contentDisposition } from '../../src/storage/disposition.js';
import { cleanName, isActiveType, repairUtf8, splitName, typeOfName } from '../../src/upload/names.js';

const awkward = fc.constantFrom(...'./\\ "%\0\n\u202e\u0301\u200dée🗺', '\ud83d', '\udc00', '.jpg', '.tar.gz');
const unit = fc.oneof(awkward, fc.string({ unit: 'binary', minLength: 1, maxLength: 1 }));
const names = fc.oneof(
  fc.string({ unit }),
  fc.tuple(fc.string({ unit, minLength: 1 }), fc.nat(400)).map(([part, times]) => part.repeat(times)),
);
const forAll = (check) => fc.assert(fc.property(names, check), { seed: 3, numRuns: 1000 });

test('splits a name at its extension', () => {
  for (const [name, stem, extension] of [
    ['a.b.JPG', 'a.b', 'JPG'],
    ['backup.tar.gz', 'backup', 'tar.gz'],
    ['tar.gz', 'tar', 'gz'],
    ['README', 'README', ''],
    ['.gitignore', '.gitignore', ''],
    ['Dr. No', 'Dr. No', ''],
  ]) {
    assert.equal(splitName(name), { stem, extension });
  }
});

test('splitting loses nothing', () =>
  forAll((name) => {
    const { stem, extension } = splitName(name);
    assert.is(extension ? `${stem}.${extension}` : stem, name);
  }));

test('cleans names', () => {
  for (const [name, expected] of [
    ['C:\\Users\\me\\a b.jpg', 'a b.jpg'],
    ['../../a.jpg', 'a.jpg'],
    [' a\r\n\0.jpg. ', 'a.jpg'],
    ['photo\u202egpj.exe', 'photogpj.exe'],
    ['cafe\u0301\ud83d.txt', 'café.txt'],
    ['نامه\u200cها 👩\u200d🚀.txt', 'نامه\u200cها 👩\u200d🚀.txt'],
    [`${'🗺'.repeat(3000)}.tar.gz`, `${'🗺'.repeat(62)}.tar.gz`],
    ['..', undefined],
    ['folder/', undefined],
  ]) {
    assert.is(cleanName(name), expected);
  }
});

test('a clean name is a short, visible, well-formed base name that stays as it is', () =>
  forAll((name) => {
    const clean = cleanName(name);
    if (clean === undefined) return;
    assert.ok(clean.isWellFormed() && Buffer.byteLength(clean) <= 255);
    assert.is(clean, clean.normalize('NFC'));
    assert.not.match(clean, /[/\\\p{Cc}\u202a-\u202e]|[. ]$|^$/u);
    assert.is(cleanName(clean), clean);
  }));

test('cleaning keeps the extension', () =>
  forAll((name) => assert.is(splitName(cleanName(`${name}a.jpeg`)).extension, 'jpeg')));

test('repairs UTF-8 that was read as Latin-1, and nothing else', () => {
  forAll((name) => assert.is(repairUtf8(Buffer.from(name).toString('latin1')), name.toWellFormed()));
  for (const name of ['café.txt', '地図.txt']) assert.is(repairUtf8(name), name);
});

test('writes Content-Disposition', () => {
  assert.is(contentDisposition('inline'), 'inline');
  assert.is(contentDisposition('attachment', 'a b.pdf'), 'attachment; filename="a b.pdf"');
  assert.is(
    contentDisposition('attachment', `l'été "地".pdf`),
    `attachment; filename="l'ete ___.pdf"; filename*=UTF-8''l%27%C3%A9t%C3%A9%20%22%E5%9C%B0%22.pdf`,
  );
});

test('Content-Disposition is a valid header that carries any name', () =>
  forAll((name) => {
    const header = contentDisposition('inline', name);
    validateHeaderValue('content-disposition', header);
    const [, plain, encoded] =
      /^inline(?:; filename="([^"\\]*)")?(?:; filename\*=UTF-8''([\w.!~%-]+))?$/.exec(header);
    assert.is(encoded ? decodeURIComponent(encoded) : plain, cleanName(name));
  }));

test('types names by their extension', () => {
  const types = ['map.mini.GIF', 'a.tar.gz', 'a.heif', 'png', 'a.constructor'].map(typeOfName);
  const unknown = 'application/octet-stream';
  assert.equal(types, ['image/gif', 'application/gzip', 'image/heic', unknown, unknown]);
});

test('knows which types run', () => {
  const active = [
    'Text/HTML; charset=utf-8',
    'image/svg+xml',
    'text/xml',
    'application/javascript',
    'text/x-php',
  ];
  const inert = [
    'text/plain',
    'application/pdf',
    'application/json',
    typeOfName('a.docx'),
    typeOfName('a.chm'),
  ];
  assert.equal([...active, ...inert].filter(isActiveType), active);
});

test.run();
