import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { memory } from '../../src/storage/memory.js';
import { checkStorage } from '../../src/testing/index.js';
import { StorageProbe } from '../../src/testing/storage-probe.js';
import { rules } from '../../src/testing/storage-rules.js';
import { fails, keysOf, put, read, text } from './helpers.js';

const ignore = () => {};

/** For the start of each rule, a flaw that it must catch. */
const flaws = {
  'put stores exactly': (good) => ({
    put: async (key, body) => put(good, key, (await buffer(body)).subarray(0, 8 * 2 ** 20)),
  }),
  'put shows nothing': (good) => ({
    put: (key, body) => good.delete([key]).then(() => good.put(key, body)),
  }),
  'a put whose body fails': (good) => ({
    put: (key, body) => good.put(key, body).catch(ignore),
  }),
  'simultaneous puts': (good) => {
    let writers = 0;
    return {
      async put(key, body) {
        const crowded = ++writers > 1;
        const bytes = await buffer(body);
        await put(good, key, crowded ? bytes.reverse() : bytes).finally(() => writers--);
      },
    };
  },
  'a reader of a replaced': (good) => {
    async function* lazily(key) {
      yield await read(good, key);
    }
    return { open: async (key) => ({ ...(await good.open(key)), body: Readable.from(lazily(key)) }) };
  },
  'stat, open and list agree': (good) => ({
    stat: async (key) => ({ ...(await good.stat(key)), size: '4' }),
  }),
  'an etag': (good) => ({ stat: async (key) => ({ ...(await good.stat(key)), etag: 'same' }) }),
  'a range': (good) => ({
    open: (key, range) => good.open(key, range && { ...range, end: range.end + 1 }),
  }),
  'a missing key': (good) => ({
    open: (key) => good.open(key).catch(() => Promise.reject(new Error('ENOENT'))),
  }),
  'move replaces': (good) => ({ move: async (from, to) => put(good, to, await read(good, from)) }),
  'a move onto itself': (good) => ({
    move: (from, to) => good.move(from, to).then(() => good.delete([from])),
  }),
  'delete removes exactly': (good) => ({
    delete: async (keys) =>
      good.delete((await keysOf(good)).filter((key) => keys.some((k) => key.startsWith(k)))),
  }),
  'list gives all': (good) => ({
    async *list(folder) {
      const all = await Readable.from(good.list(folder)).toArray();
      yield* all.sort((a, b) => a.key.at(-1).localeCompare(b.key.at(-1)));
    },
  }),
  'keys keep': (good) => ({ move: (from, to) => good.move(from, to.toLowerCase()) }),
  'a key with a ..': (good) => ({ open: (key) => good.open(key.replace('folder/../', '')) }),
  'url escapes': () => ({ url: (key) => `/stash/${encodeURI(key)}` }),
};

for (const [rule, check] of Object.entries(rules)) {
  test(`catches a breach of: ${rule}`, async () => {
    const [, flaw] = Object.entries(flaws).find(([start]) => rule.startsWith(start));
    const good = memory();
    const error = await check(new StorageProbe({ ...good, ...flaw(good) }, 'check/')).catch(
      (reason) => reason,
    );
    assert.instance(error, Error);
    assert.not.instance(error, TypeError);
  });
}

test('names the broken rule and what happened', async () => {
  const good = memory();
  const broken = { ...good, ...flaws['a put whose body fails'](good) };
  const report =
    /breaks 1 of 16 rules:\n- a put whose body fails rejects and changes nothing: put did not reject$/;
  await fails(checkStorage(broken), 'STORAGE_NONCONFORMING', report);
  await fails(checkStorage({ ...good, move: undefined }), 'INVALID_OPTION', /with move;/);
});

test('spares real files and leaves none of its own, even if list ignores its folder', async () => {
  const good = memory();
  const real = ['.staging/Model/token/file', 'Model/1/map.jpg'];
  for (const key of real) await put(good, key, 'real');
  await checkStorage(good);
  await fails(checkStorage({ ...good, list: () => good.list('') }), 'STORAGE_NONCONFORMING', /list\(/);
  assert.equal(await keysOf(good), real);
  for (const key of real) assert.is(await text(good, key), 'real');
});

test.run();
