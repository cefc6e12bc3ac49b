import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { decodeColumn, encodeColumn, fitOriginalName } from '../../src/attachment/format/index.js';
import { cleanName } from '../../src/upload/names.js';

const seeded = { seed: 20_261, numRuns: 200 };
const PPTX = 'application/vnd.openxmlformats-officedocument.presentationml.presentation';
const MAP = { name: 'map.JPG', type: 'image/jpeg', size: 2074 };

const word = fc.stringMatching(/^[a-f0-9]{8,24}$/);
const text = fc.string({ unit: 'binary' });
const storedFile = fc.record(
  {
    name: fc.stringMatching(/^[a-z]{1,9}\.[a-zA-Z0-9]{1,5}$/),
    type: fc.constantFrom('image/png', PPTX),
    size: fc.maxSafeNat(),
    token: word,
    width: fc.nat(),
    height: fc.nat(),
    originalName: text,
    stylesHash: word,
    key: word,
    data: fc.record({ title: text }, { noNullPrototype: true }),
  },
  { requiredKeys: ['name', 'type', 'size'], noNullPrototype: true },
);

test('any list of files reads back as written, from text or from a JSON column', () => {
  const property = fc.property(fc.array(storedFile, { minLength: 1 }), (files) => {
    const gallery = encodeColumn(files, true);
    assert.equal(decodeColumn(gallery, true), files);
    assert.equal(decodeColumn(JSON.parse(gallery), true), files);
    assert.match(encodeColumn(files.slice(0, 1), false), /^\{"name":"[^"]+","type":"[^"]+","size":\d+/);
  });
  fc.assert(property, seeded);
});

test('any uploaded name fits varchar(255) and keeps its extension', () => {
  const property = fc.property(
    fc.string({ unit: 'grapheme', minLength: 1, maxLength: 300, size: 'max' }),
    (stem) => {
      const facts = { name: 'instructions.pptx', type: PPTX, size: 99_999_999, token: 'a'.repeat(24) };
      const file = { ...facts, originalName: cleanName(`a${stem.replace(/[/\\]|^\p{M}+/gu, '')}.pptx`) };
      const originalName = fitOriginalName(file);
      const column = encodeColumn([{ ...file, originalName, stylesHash: 'abcdef12', revision: 999 }], false);
      assert.ok(Buffer.byteLength(column) <= 255, column);
      assert.ok(originalName.endsWith('.pptx') && file.originalName.startsWith(originalName.slice(0, -5)));
    },
  );
  fc.assert(property, seeded);
});

test('none is NULL, three keys are enough, and unknown keys survive', () => {
  assert.is(encodeColumn([], true), null);
  for (const none of [null, undefined, '', 'null', '[]']) assert.equal(decodeColumn(none, true), []);
  assert.equal(decodeColumn(JSON.stringify(MAP), false), [MAP]);
  const later = JSON.stringify({ ...MAP, future: [1] });
  assert.is(encodeColumn(decodeColumn(later, false), false), later);
});

test("reads the Ruby gem's notation", () => {
  const spellings = [
    '{:name=>"map.JPG", :type=>"image/jpeg", :size=>2074}',
    '{:size=>2074, :type=>"image/jpeg", :name=>"map.JPG"}',
    '{name: "map.JPG", type: "image/jpeg", size: 2074}',
    '{:name => "map.JPG", :type => nil, :size => 2074}\n',
    '{"name"=>"map.JPG", "type"=>"image/jpeg", "size"=>2074}',
  ];
  for (const column of spellings) assert.equal(decodeColumn(column, false), [MAP], column);

  const escapes = String.raw`{:name=>"map.\u00E9\xC3\xA9\303\251\u{1F5FA}\"\#{x}, :a=>1", :type=>"a\tb\\", :size=>1}`;
  assert.equal(decodeColumn(escapes, false), [{ name: 'map.ééé🗺"#{x}, :a=>1', type: 'a\tb\\', size: 1 }]);
});

test('refuses text that it cannot be sure of, and names that could leave the folder', () => {
  const bad = [
    'map.jpg',
    '{"name":"map.jpg","type":"image/jp',
    '{:name=>File.read("x"), :type=>nil, :size=>1}',
    '{:name=>"a" + "b", :type=>nil, :size=>1}',
    '{}',
    '7',
    JSON.stringify([MAP]),
    ...['../2/map.jpg', '..', 'a\\b', 'a\0', ''].map((name) => JSON.stringify({ ...MAP, name })),
    JSON.stringify({ ...MAP, size: '1' }),
    JSON.stringify({ ...MAP, t: '../x' }),
  ];
  for (const column of bad) assert.throws(() => decodeColumn(column, false), undefined, column);
});

test.run();
