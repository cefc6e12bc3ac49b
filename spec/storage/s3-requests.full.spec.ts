import { s3 } from 'stash-magic/s3';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { startS3 } from '../support/s3.js';
import { proxyS3 } from '../support/s3-proxy.js';
import { imageFile, treasures } from '../support/treasures.js';

const server = await startS3();
test.after(() => server.stop());

const styles = { 'a.jpg': '8x', 'b.jpg': '4x', 'c.png': '2x' };
const CASES = [
  { layout: undefined, requests: 13, copies: 4 },
  { layout: 'immutable', requests: 6, copies: 0 },
  { layout: ':hash/:style.:extension', requests: 7, copies: 0 },
];

for (const { layout, requests, copies } of CASES) {
  test(`a photo with three styles costs ${requests} requests, under ${layout ?? 'the default layout'}`, async () => {
    const proxy = await proxyS3(await server.createBucket());
    try {
      const storage = s3({ client: proxy.client, bucket: proxy.bucket });
      const { Treasure } = treasures({ map: { layout, styles } }, { storage });
      const create = async () => Treasure.create({ map: await imageFile() });
      const source = await create();
      const made = await proxy.during(create);
      assert.is(made.length, requests, made.join('\n'));
      assert.is(made.filter((request) => request.startsWith('COPY')).length, copies);

      const duplicating = await proxy.during(() => Treasure.new().copyFilesFrom(source).save());
      assert.equal(
        duplicating.filter((request) => request.startsWith('GET')),
        [],
        'a copy downloads nothing',
      );
      const stored = [];
      for await (const { key } of storage.list('')) stored.push(key);
      assert.is(stored.length, 12, stored.join('\n'));
    } finally {
      proxy.stop();
    }
  });
}

test.run();
