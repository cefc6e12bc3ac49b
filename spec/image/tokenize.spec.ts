import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { joinWords, tokenize } from '../../src/image/builder/tokenize.js';

const seeded = { seed: 20_240_611, numRuns: 1000 };
const awkward = fc.string({ unit: fc.constantFrom(...'ab \t\n\'"\\$`;*#é😀') });

test('words are split as a shell splits them, and nothing is expanded', () => {
  assert.equal(tokenize(`  -resize '10x10>'  -draw "text 0,0 'a b'"\n`), [
    '-resize',
    '10x10>',
    '-draw',
    "text 0,0 'a b'",
  ]);
  assert.equal(tokenize(String.raw`\( a\ b \) "c\"d\n" e'f'"g" ''`), ['(', 'a b', ')', 'c"d\\n', 'efg', '']);
  assert.equal(tokenize('$(id); `id` * ~ #fff'), ['$(id);', '`id`', '*', '~', '#fff']);
  assert.equal(tokenize('a \\\n b'), ['a', 'b']);
});

test('an open quote is refused', () => {
  for (const text of ["a 'b", 'a "b', 'a \\']) assert.throws(() => tokenize(text), /closes every quote/);
});

test('any words survive being joined and split', () => {
  fc.assert(
    fc.property(fc.array(awkward), (words) => assert.equal(tokenize(joinWords(words)), words)),
    seeded,
  );
});

test('any word survives double quotes', () => {
  const quoted = (word) => `"${word.replace(/["\\$`]/g, '\\$&')}"`;
  fc.assert(
    fc.property(awkward, (word) => assert.equal(tokenize(quoted(word)), [word])),
    seeded,
  );
});

test.run();
