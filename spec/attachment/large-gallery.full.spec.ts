import { memory, regenerate } from 'stash-magic';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure, textFile, treasures } from '../support/treasures.js';

const texts = (count) => Array.from({ length: count }, (_, index) => textFile(`file ${index}`));

/** Counts what a storage is asked: each call, each key that is deleted or listed, and each byte that is put. */
function counting() {
  const storage = memory();
  const counts = { work: 0, running: 0, mostRunning: 0 };
  const count =
    (method) =>
    async (first, ...rest) => {
      counts.mostRunning = Math.max(counts.mostRunning, ++counts.running);
      const result = await storage[method](first, ...rest).finally(() => counts.running--);
      counts.work += method === 'put' ? (await storage.stat(first)).size : [first].flat().length;
      return result;
    };
  async function* list(folder) {
    for await (const object of storage.list(folder)) {
      counts.work += 100;
      yield object;
    }
  }
  const methods = ['put', 'open', 'stat', 'move', 'delete'].map((method) => [method, count(method)]);
  return { counts, storage: { ...storage, ...Object.fromEntries(methods), list } };
}

test('ten times the files ask the storage for ten times the work, with no more at once', async () => {
  async function measure(size) {
    const { storage, counts } = counting();
    const { Treasure } = treasures({ photos: { many: true } }, { storage });
    const record = await Treasure.create({ photos: texts(size) });
    await record.update({ photos: texts(size) });
    await regenerate(Treasure, { prune: true });
    await Treasure.new().copyFilesFrom(record).save();
    await record.destroy();
    return counts;
  }
  const [small, large] = [await measure(20), await measure(200)];
  assert.ok(large.work <= 11 * small.work, `${small.work} grew to ${large.work}`);
  assert.ok(large.mostRunning <= 8, `${large.mostRunning} at once`);
});

test('a gallery takes 2,000 files by default, and a larger one that is stored still opens', async () => {
  const { Treasure, sqlite, files } = treasures({ photos: { many: true } });
  const { errors } = await failure('VALIDATION_FAILED', Treasure.create({ photos: texts(2001) }));
  assert.equal(errors[0].params, { max: 2000, count: 2001 });
  assert.equal(files(), []);

  const stored = Array.from({ length: 2500 }, (_, k) => ({
    name: `photos-${k}.txt`,
    type: 'text/plain',
    size: 1,
    k: `${k}`,
  }));
  sqlite.prepare('insert into treasures (photos) values (?)').run(JSON.stringify(stored));
  const record = await Treasure.find(1);
  await record.removeFile(record.photos[0]);
  assert.is(record.photos.length, 2499);
  await failure('VALIDATION_FAILED', record.addFiles('photos', texts(1)));
});

test.run();
