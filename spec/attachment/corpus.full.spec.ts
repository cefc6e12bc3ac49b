import { createHash } from 'node:crypto';
import { createReadStream, readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { fromPath, fromStream } from 'stash-magic';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { corpusTest, facts } from '../support/corpus.js';
import { readImage } from '../support/images.js';
import { failure, treasures } from '../support/treasures.js';

test('a 1 GiB stream is stored whole, and adds under 64 MB of memory', async () => {
  const { Treasure, root } = treasures({ map: { maxSize: 2 ** 30 } });
  await Treasure.create({ map: Buffer.from([0, 1, 2, 3]) });
  const sent = createHash('sha1');
  function* chunks() {
    for (let index = 0; index < 2 ** 14; index++) {
      const chunk = Buffer.alloc(2 ** 16, index % 7);
      sent.update(chunk);
      yield chunk;
    }
  }
  const before = process.memoryUsage.rss();
  let peak = before;
  const watch = setInterval(() => {
    peak = Math.max(peak, process.memoryUsage.rss());
  }, 5);
  const map = fromStream(Readable.from(chunks(), { objectMode: false }));
  const treasure = await Treasure.create({ map }).finally(() => clearInterval(watch));

  console.log(`A 1 GiB upload added ${Math.round((peak - before) / 1e6)} MB`);
  assert.ok(peak - before < 64e6, `${peak - before} bytes more`);
  const stored = createHash('sha1');
  await pipeline(createReadStream(join(root, 'Treasure/2/map.bin')), stored);
  assert.equal([treasure.map.size, stored.digest('hex')], [2 ** 30, sent.digest('hex')]);
});

// The image specs take all of PngSuite through both engines; here a tenth of it is enough.
const sample = facts.filter(({ path }, index) => !path.startsWith('pngsuite/') || index % 10 === 0);

corpusTest(
  'public files are stored as they are, with no options, and each image gets its thumbnail',
  async () => {
    const { Treasure, bytes } = treasures();
    for (const { path, file, mime, uprightWidth, uprightHeight, frames } of sample) {
      if (mime === 'image/svg+xml') {
        const refused = await failure('VALIDATION_FAILED', Treasure.create({ map: fromPath(file) }));
        assert.is(refused.errors[0].code, 'unsafe', path);
        continue;
      }
      const treasure = await Treasure.create({ map: fromPath(file) });
      const folder = `Treasure/${treasure.id}`;
      const { name, type, width, height } = treasure.fileInfo('map');
      assert.equal([name, type], [`map${extname(path).toLowerCase()}`, mime], path);
      assert.ok(bytes(`${folder}/${name}`).equals(readFileSync(file)), path);

      const thumb = bytes(`${folder}/map.stash_thumb.gif`);
      assert.is(thumb !== null, mime.startsWith('image/'), path);
      if (!thumb) continue;
      const image = await readImage(thumb);
      const wanted = [uprightWidth, uprightHeight, '100x75', mime === 'image/gif' ? frames : 1];
      assert.equal([width, height, image.size, image.frames], wanted, path);
    }
  },
);

test.run();
