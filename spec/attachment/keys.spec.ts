import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import {
  checkLayout,
  checkStyleName,
  decodeSegment,
  fixLayout,
  idSegment,
  layoutKey,
  parseName,
} from '../../src/attachment/format/index.js';
import { checkKey } from '../../src/storage/key.js';

const seeded = { seed: 20_262, numRuns: 300 };
const awkward = fc.string({ unit: fc.constantFrom(...'./\\~%-_01aA é\0🗺:'), minLength: 1, maxLength: 12 });

test('any string id is one safe folder name of its own', () => {
  const property = fc.property(awkward, (id) => {
    assert.match(idSegment(id), /^[\w~-][\w.~-]*$/);
    assert.is(decodeSegment(idSegment(id)), id);
  });
  fc.assert(property, seeded);
  assert.equal([7, 2n ** 63n, 'a-b.c', '../1'].map(idSegment), [
    '7',
    '9223372036854775808',
    'a-b.c',
    '~2E~2E~2F1',
  ]);
  assert.is(decodeSegment('~31'), undefined, 'a second spelling of 1');
});

test('ids that can name no folder are refused', () => {
  for (const id of ['', 'x'.repeat(201), 1.5, 2 ** 53, '\ud800', Buffer.from('a')]) {
    assert.throws(
      () => idSegment(id),
      (error) => error.code === 'INVALID_ID',
    );
  }
});

test("an accepted style stays in its record's folder and belongs to its attachment", () => {
  const name = fc.string({ unit: fc.constantFrom(...'ab./\\-'), maxLength: 6 }).map((stem) => `${stem}.gif`);
  let accepted = 0;
  const property = fc.property(name, (style) => {
    try {
      checkStyleName(style);
    } catch {
      return;
    }
    accepted++;
    assert.not.match(style, /[/\\]|\.\./);
    assert.equal(parseName(`map.${style}`), { attr: 'map', key: undefined });
  });
  fc.assert(property, seeded);
  assert.ok(accepted > 10);
  for (const original of ['gif', 'tar.gz']) assert.throws(() => checkStyleName(original));
});

test('under an accepted template, no two files share a key', () => {
  const template = checkLayout(':model/:id_partition/:attr.:basename_:style.:extension', 'layout');
  const file = fc.record({
    id: fc.oneof(awkward, fc.nat().map(String)),
    attr: fc.constantFrom('map', 'map_a'),
    style: fc.constantFrom(undefined, 'a.jpg', 'a.png', 'b_a.jpg'),
  });
  const keyOf = ({ id, attr, style }, originalName) => {
    const stored = { name: `${attr}.jpg`, originalName };
    return layoutKey(fixLayout(template, 'Treasure', attr, stored), id, stored, style);
  };
  const property = fc.property(file, file, awkward, (a, b, originalName) => {
    checkKey(keyOf(a, originalName));
    for (const field of ['id', 'attr', 'style']) {
      const other = { ...a, [field]: b[field] };
      assert.is(keyOf(a, originalName) === keyOf(other, originalName), a[field] === b[field]);
    }
  });
  fc.assert(property, seeded);
});

test.run();
