import { once } from 'node:events';
import { get as httpGet } from 'node:http';
import { getRequestListener } from '@hono/node-server';
import { memory, regenerate } from 'stash-magic';
import { createHandler, sendFile, toNodeHandler } from 'stash-magic/http';
import { s3 } from 'stash-magic/s3';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { labelled } from '../maintenance/support.js';
import { startS3 } from '../support/s3.js';
import { proxyS3 } from '../support/s3-proxy.js';
import { failure, textFile } from '../support/treasures.js';
import { eventually, listen, site } from './site.js';

const PATH = '/stash/Treasure/1/map.txt';
const LAZY = '/stash/Treasure/1/map.lazy.txt';
const server = await startS3();
const toStop = [];
test.after.each(() => {
  for (const stop of toStop.splice(0)) stop();
});
test.after(() => server.stop());

async function stocked(storageOptions = {}, handlerOptions = {}, attachment = {}) {
  const map = textFile('0123456789');
  const proxy = await proxyS3(await server.createBucket());
  toStop.push(proxy.stop);
  const storage = s3({ client: proxy.client, bucket: proxy.bucket, ...storageOptions });
  const styles = { 'a.txt': labelled('a'), 'lazy.txt': { ...labelled('lazy'), lazy: true } };
  const world = site({ map: { styles, ...attachment } }, { storage }, handlerOptions);
  return Object.assign(world, { proxy, storage, record: await world.Treasure.create({ map }) });
}

/** A visitor who gets the headers of a file that never ends, and then reads nothing. */
async function pausedVisitors(world, count, toListener = toNodeHandler) {
  const open = new Set();
  world.proxy.rule = ({ action, key }, response) => {
    if (action !== 'GET' || key !== 'Treasure/1/map.txt') return undefined;
    const fill = () => {
      while (response.write(Buffer.alloc(65_536)));
    };
    open.add(response.writeHead(200, { 'content-length': 2 ** 32, etag: '"a"' }));
    response.on('drain', fill).on('close', () => open.delete(response));
    fill();
    return 'handled';
  };
  const { origin, close, server } = await listen(toListener(world.handler));
  toStop.push(close);
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))));
  const visit = async () => (await once(httpGet(origin + PATH, { agent: false }), 'response'))[0];
  const visitors = await Promise.all(Array.from({ length: count }, visit));
  toStop.push(() => {
    for (const visitor of visitors) visitor.destroy();
  });
  return { open, sockets, visitors };
}

test('a download costs two requests at most', async () => {
  const { get, proxy } = await stocked({ private: true });
  await (await get(LAZY)).text();
  const etag = (await get(PATH, {}, 'HEAD')).headers.get('etag');
  for (const [path, headers, status, body] of [
    [PATH, {}, 200, '0123456789'],
    [PATH, { range: 'bytes=7-', 'if-range': etag }, 206, '789'],
    [PATH, { range: 'bytes=-2', 'if-match': etag }, 206, '89'],
    [PATH, { 'if-match': '"old"' }, 412, ''],
    [PATH, { 'if-none-match': etag }, 304, ''],
    ['/stash/Treasure/1/map.a.txt', { range: 'bytes=1-' }, 206, ' 0123456789'],
    [LAZY, {}, 200, 'lazy 0123456789'],
  ]) {
    const requests = await proxy.during(async () => {
      const response = await get(path, headers);
      assert.equal([response.status, await response.text()], [status, body]);
    });
    assert.ok(requests.length <= 2, `${JSON.stringify(headers)}: ${requests}`);
  }
});

test('a write-once file costs one request, and is cached for good under its own key', async () => {
  const { get, proxy, record, Treasure } = await stocked({ url: '/stash' }, {}, { layout: 'immutable' });
  async function cacheControl(url) {
    let response: Response;
    const requests = await proxy.during(async () => {
      response = await get(url);
      await response.text();
    });
    assert.equal([response.status, requests.length], [200, 1]);
    return response.headers.get('cache-control');
  }
  const style = record.fileUrl('map', 'a.txt');
  for (const url of [record.fileUrl('map'), style])
    assert.is(await cacheControl(url), 'public, max-age=31536000, immutable');
  assert.is(await cacheControl(PATH), 'public, no-cache');
  await regenerate(Treasure);
  assert.is(await cacheControl(style), 'public, no-cache');
  assert.match(await cacheControl((await record.reload()).fileUrl('map', 'a.txt')), 'immutable');
});

test('sixty paused visitors hold up no save and no other download, and free S3 when they leave', async () => {
  const world = await stocked();
  const { open, visitors } = await pausedVisitors(world, 60);
  await world.Treasure.create({ map: textFile('second') });
  assert.is(await (await world.get('/stash/Treasure/2/map.txt')).text(), 'second');
  assert.is(open.size, 60);
  for (const visitor of visitors) visitor.destroy();
  await eventually(() => open.size === 0, 'the requests to S3 are closed');
});

test('a download that stops reading is closed at both ends', async () => {
  const { open, sockets } = await pausedVisitors(await stocked({}, { idleTimeout: 500 }), 1);
  await eventually(() => open.size + sockets.size === 0, 'both connections are closed');
});

test("and under Hono's server, and for a held upload", async () => {
  const world = await stocked({}, { idleTimeout: 100 });
  const hono = (handler) => getRequestListener(handler, { overrideGlobalObjects: false });
  const { open, sockets } = await pausedVisitors(world, 1, hono);
  await eventually(() => open.size + sockets.size === 0, 'both connections are closed');

  const { upload } = await (await world.upload(textFile('gold'))).json();
  const { body } = await world.get(upload.download_url);
  assert.match((await failure('ERR_CLIENT_IDLE', body.getReader().closed)).message, '100 ms');
});

test('redirects to the public URL, after authorize and after making a lazy style', async () => {
  const world = await stocked({ acl: 'public-read' }, { redirect: true });
  const response = await world.get(LAZY);
  const [location, cache] = ['location', 'cache-control'].map((name) => response.headers.get(name));
  assert.equal(
    [response.status, location, cache],
    [302, world.storage.url('Treasure/1/map.lazy.txt'), 'private, no-store'],
  );
  assert.is(await (await fetch(location)).text(), 'lazy 0123456789');
  world.verdict = false;
  assert.is((await world.get(PATH)).status, 403);
});

test('redirects a private file to a signed URL, and streams what cannot be sent elsewhere', async () => {
  const { get, record, Treasure } = await stocked({ private: true }, { redirect: true });
  const follow = (response) => fetch(response.headers.get('location'));
  assert.is(await (await follow(await get(PATH))).text(), '0123456789');
  const named = await sendFile(new Request('http://shop.test'), record, 'map', {
    redirect: true,
    download: 'a.txt',
  });
  assert.is((await follow(named)).headers.get('content-disposition'), 'attachment; filename="a.txt"');

  const page = await Treasure.create({ map: textFile('<!doctype html><html><script></script>', 'a.html') });
  const active = await sendFile(new Request('http://shop.test'), page, 'map', { redirect: true });
  assert.match(active.headers.get('content-security-policy'), 'sandbox');
  await active.body.cancel();

  const local = site({ map: {} }, { storage: memory() }, { redirect: true });
  await local.Treasure.create({ map: textFile('local') });
  assert.is(await (await local.get(PATH)).text(), 'local');
});

test("a function redirects to a CDN's signed URL, for no longer than the visitor's link lasts", async () => {
  let choose = ({ key, expiresIn, record }) => `https://cdn.test/${key}?for=${expiresIn}&id=${record.id}`;
  const world = site(
    { map: {} },
    { storage: memory({ url: null }) },
    { redirect: async (file) => choose(file) },
  );
  const record = await world.Treasure.create({ map: textFile('private') });
  const location = async (url) => (await world.get(url)).headers.get('location');
  assert.is(await location(PATH), 'https://cdn.test/Treasure/1/map.txt?for=900&id=1');
  const brief = new URL(await location(await record.signedUrl('map', undefined, { expiresIn: 60 })));
  assert.ok(Number(brief.searchParams.get('for')) <= 61);
  choose = () => undefined;
  assert.is(await (await world.get(PATH)).text(), 'private');
  for (const wrong of [{ redirect: 'yes' }, { idleTimeout: 0 }]) {
    await failure('INVALID_OPTION', () =>
      createHandler({ models: [world.Treasure], authorize: () => true, ...wrong }),
    );
  }
});

test.run();
