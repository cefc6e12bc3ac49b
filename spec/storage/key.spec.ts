import { join, sep } from 'node:path';
import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { checkFolder, checkKey, keyToUrlPath, urlsUnder } from '../../src/storage/key.js';
import { fails } from './helpers.js';

test('refuses keys that could leave the root, or that a storage could not hold', async () => {
  const escaping = ['', '/a', 'a/', 'a//b', '.', '..', '../a', 'a/../b', 'a/./b', 'a\\b'];
  const unstorable = ['a\0', 'a\n', '\ud800', 'a/.stash-tmp/b', 'x'.repeat(256), 'é'.repeat(128), null, 1];
  for (const key of [...escaping, ...unstorable, `${'a/'.repeat(512)}a`]) {
    await fails(() => checkKey(key), 'INVALID_KEY');
  }
  await fails(() => checkFolder('a'), 'INVALID_KEY', /end in/);
  await fails(() => checkFolder('../'), 'INVALID_KEY');
  await fails(() => keyToUrlPath('a/../b'), 'INVALID_KEY');
});

test('escapes everything but slashes and unreserved characters', () => {
  assert.is(keyToUrlPath('Treasure/1/map.large.jpg'), 'Treasure/1/map.large.jpg');
  assert.is(keyToUrlPath('.staging/a..b/...'), '.staging/a..b/...');
  assert.is(keyToUrlPath(`A/é +%2F/it's(1),#?".jpg`), 'A/%C3%A9%20%2B%252F/it%27s%281%29%2C%23%3F%22.jpg');
});

test('an accepted key stays under the root, as a path and as a URL', () => {
  const unit = fc.constantFrom('a', '.', '..', '/', '\\', '%2e', '%2F', ' ', '?', '#', 'é', '\t');
  let accepted = 0;
  const property = fc.property(fc.string({ unit, maxLength: 6 }), (key) => {
    try {
      checkKey(key);
    } catch {
      return;
    }
    accepted++;
    assert.is(join(sep, 'root', key), `${sep}root${sep}${key}`);
    const { pathname } = new URL(urlsUnder('https://example.com/root')(key));
    assert.is(decodeURIComponent(pathname), `/root/${key}`);
  });
  fc.assert(property, { numRuns: 3000 });
  assert.ok(accepted > 300);
});

test('a base URL may end in a slash, but may have no query', async () => {
  for (const base of ['', '/']) assert.is(urlsUnder(base)('a/b'), '/a/b');
  await fails(() => urlsUnder('/stash?v=1'), 'INVALID_OPTION');
});

test.run();
