import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { memory } from '../../src/storage/memory.js';
import { checkStorage } from '../../src/testing/index.js';
import { fails, keysOf, put, text } from './helpers.js';

test('conforms', () => checkStorage(memory()));

test('is public at /stash, unless told otherwise', () => {
  assert.is(memory().url('A/1/a b'), '/stash/A/1/a%20b');
  assert.is(memory({ url: 'https://example.com/' }).url('a'), 'https://example.com/a');
  assert.not('url' in memory({ url: null }));
});

test('shares no bytes with its writers, its readers or another instance', async () => {
  const storage = memory();
  const bytes = Buffer.from('kept');
  await put(storage, 'a', bytes);
  bytes.fill(0);
  for await (const chunk of (await storage.open('a')).body) chunk.fill(0);
  assert.is(await text(storage, 'a'), 'kept');
  assert.equal(await keysOf(memory()), []);
});

test('refuses a malformed range', async () => {
  for (const [start, end] of [
    [-1, 1],
    [2, 1],
    [0.5, 1],
    [0, Number.NaN],
  ]) {
    await fails(memory().open('a', { start, end }), 'INVALID_RANGE');
  }
});

test.run();
