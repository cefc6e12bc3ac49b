import { once } from 'node:events';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { consumerProject } from '../support/consumer.js';
import { drawImage } from '../support/images.js';
import { filesUnder } from '../support/temp.js';

/** The address that the server prints once it listens. */
async function addressOf(server) {
  const [printed] = await Promise.race([once(server.stdout, 'data'), server.then(({ stderr }) => [stderr])]);
  const [url] = /http:\/\/127\.0\.0\.1:\d+/.exec(printed) ?? [];
  assert.ok(url, String(printed));
  return url;
}

test('the NestJS example stores, serves, refuses, replaces and deletes files', async () => {
  const { folder, run } = await consumerProject('examples/nest');
  await run`tsc`;
  const server = run({ env: { PORT: '0' }, reject: false })`node dist/main.js`;
  try {
    const address = await addressOf(server);
    const send = (method, path, bytes, name) => {
      const body = new FormData();
      body.set('map', new File([bytes], name));
      return fetch(address + path, { method, body });
    };
    const download = async (url) => Buffer.from(await (await fetch(address + url)).arrayBuffer());
    const stored = () => filesUnder(join(folder, 'public/stash/Treasure'));

    const [jpeg, png] = [await drawImage({ format: 'jpeg' }), await drawImage({ format: 'png' })];
    const { map } = await (await send('POST', '/treasures', jpeg, 'island.jpg')).json();
    assert.ok((await download(map.url)).equals(jpeg));
    assert.is((await download(map.styles['icon.png'])).readUInt32BE(16), 64);

    const refused = await send('POST', '/treasures', 'no image', 'notes.txt');
    assert.equal([refused.status, (await refused.json()).errors[0].attr], [422, 'map']);

    await send('PATCH', '/treasures/1', png, 'island.png');
    const [only, ...others] = await (await fetch(`${address}/treasures`)).json();
    assert.ok((await download(only.map.url)).equals(png));
    assert.equal([others, stored()], [[], ['1/map.icon.png', '1/map.png']]);
    assert.match(
      (await run`stash-magic doctor dist/database.js`).stdout,
      'Checked 1 row and 1 file: 0 faults',
    );

    await fetch(`${address}/treasures/1`, { method: 'DELETE' });
    assert.equal(
      filesUnder(join(folder, 'public/stash')).filter((path) => path.includes('map')),
      [],
    );
  } finally {
    server.kill();
    await server;
  }
});

test.run();
