import { disk, memory } from 'stash-magic';
import { createHandler, sendFile } from 'stash-magic/http';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { labelled } from '../maintenance/support.js';
import { tempFolder } from '../support/temp.js';
import { failure, textFile } from '../support/treasures.js';
import { site } from './site.js';

const PATH = '/stash/Treasure/1/map.txt';

async function stocked(options = {}, modelOptions = {}) {
  const world = site({ map: options, stamp: options }, modelOptions);
  const record = await world.Treasure.create({ map: textFile('0123456789', 'île.txt') });
  return Object.assign(world, { record });
}

const hidden = () => stocked({ storage: disk({ root: tempFolder() }) });

test('authorize is required', async () => {
  await failure('INVALID_OPTION', () => createHandler({ models: [site().Treasure] }));
});

test('GET and HEAD give the file with its headers', async () => {
  const { get } = await stocked();
  const [response, head] = [await get(PATH), await get(PATH, {}, 'HEAD')];
  const { etag, ...headers } = Object.fromEntries(response.headers);
  assert.is(await response.text(), '0123456789');
  assert.equal(headers, {
    'accept-ranges': 'bytes',
    'cache-control': 'public, no-cache',
    'content-disposition': `inline; filename="ile.txt"; filename*=UTF-8''%C3%AEle.txt`,
    'content-length': '10',
    'content-type': 'text/plain',
    'x-content-type-options': 'nosniff',
  });
  assert.equal([Object.fromEntries(head.headers), head.body], [{ etag, ...headers }, null]);
});

test('an ETag gives 304 until the file is replaced', async () => {
  const { get, record } = await stocked();
  const etag = (await get(PATH, {}, 'HEAD')).headers.get('etag');
  for (const tag of [etag, `"x", W/${etag}`, '*'])
    assert.is((await get(PATH, { 'if-none-match': tag })).status, 304);
  await record.update({ map: textFile('9876543210') });
  assert.is(await (await get(PATH, { 'if-none-match': etag })).text(), '9876543210');
  assert.is(await (await get(PATH, { 'if-range': etag, range: 'bytes=5-' })).text(), '9876543210');
});

test('If-Match and If-Unmodified-Since give 412 once the file has changed', async () => {
  const { get, record } = await stocked();
  const etag = (await get(PATH, {}, 'HEAD')).headers.get('etag');
  const [past, future] = [-60_000, 60_000].map((offset) => new Date(Date.now() + offset).toUTCString());
  for (const [headers, status] of [
    [{ 'if-match': `"x", ${etag}` }, 206],
    [{ 'if-match': '*' }, 206],
    [{ 'if-match': `W/${etag}` }, 412],
    [{ 'if-match': '"x"', 'if-none-match': etag }, 412],
    [{ 'if-match': '"x"', range: 'bytes=99-' }, 412],
    [{ 'if-match': etag, 'if-unmodified-since': past }, 206],
    [{ 'if-unmodified-since': future }, 206],
    [{ 'if-unmodified-since': past }, 412],
    [{ 'if-unmodified-since': 'Sunday, 06-Nov-94 08:49:37 GMT' }, 412],
    [{ 'if-unmodified-since': 'Sun Nov  6 08:49:37 1994' }, 412],
    [{ 'if-unmodified-since': '1' }, 206],
  ]) {
    assert.is((await get(PATH, { range: 'bytes=5-', ...headers })).status, status, JSON.stringify(headers));
  }
  await record.update({ map: textFile('9876543210') });
  const resumed = await get(PATH, { range: 'bytes=5-', 'if-match': etag });
  assert.equal([resumed.status, await resumed.text()], [412, '']);
  assert.is((await get(PATH, { 'if-match': etag }, 'HEAD')).status, 412);
});

test('a declared style that is missing is made again', async () => {
  const storage = memory();
  const { get } = await stocked({ storage, styles: { 'a.txt': labelled('a') } });
  await storage.delete(['Treasure/1/map.a.txt']);
  assert.is(await (await get('/stash/Treasure/1/map.a.txt')).text(), 'a 0123456789');
  await storage.delete(['Treasure/1/map.a.txt', 'Treasure/1/map.txt']);
  assert.is((await get('/stash/Treasure/1/map.a.txt')).status, 404);
});

test('ranges', async () => {
  const { get } = await stocked({ storage: memory() });
  const cases = {
    '2-4': [206, '234', 'bytes 2-4/10'],
    '7-': [206, '789', 'bytes 7-9/10'],
    '-2': [206, '89', 'bytes 8-9/10'],
    '-99': [206, '0123456789', 'bytes 0-9/10'],
    '8-99999999999999999999999': [206, '89', 'bytes 8-9/10'],
    '10-': [416, '', 'bytes */10'],
    '-0': [416, '', 'bytes */10'],
    '5-2': [200, '0123456789', null],
    '0-1,4-5': [200, '0123456789', null],
    '-': [200, '0123456789', null],
  };
  for (const [range, expected] of Object.entries(cases)) {
    const response = await get(PATH, { range: `bytes=${range}` });
    assert.equal(
      [response.status, await response.text(), response.headers.get('content-range')],
      expected,
      range,
    );
  }
});

test('a file that changes while it is being opened is sent whole, as one version', async () => {
  const storage = memory();
  const { get, record } = await stocked({ storage });
  const { open } = storage;
  storage.open = async (...args) => {
    storage.open = open;
    await record.update({ map: textFile('short') });
    return open(...args);
  };
  const response = await get(PATH);
  assert.equal([response.headers.get('content-length'), await response.text()], ['5', 'short']);
});

test('only a URL that names the present version is cached for good', async () => {
  const { get, record } = await stocked({}, { versionUrls: true });
  const url = record.fileUrl('map');
  const cache = async () => (await get(url, {}, 'HEAD')).headers.get('cache-control');
  assert.is(await cache(), 'public, max-age=31536000, immutable');
  await record.update({ map: textFile('new') });
  assert.is(await cache(), 'public, no-cache');
});

test('active content is a download under a sandbox, whatever an old row claims', async () => {
  const { get, record, sqlite } = await hidden();
  await record.update({ stamp: textFile('<!doctype html><script>1</script>', 'page.html') });
  const check = async (path) => {
    const { headers } = await get(path, {}, 'HEAD');
    assert.match(headers.get('content-disposition'), /^attachment/);
    assert.match(headers.get('content-security-policy'), 'sandbox');
  };
  await check('/stash/Treasure/1/stamp.html');
  for (const type of ['image/svg+xml', 'TEXT/HTML; x=1', 'image/png,text/html', 'a\r\nb: c']) {
    sqlite.prepare('update treasures set map = ?').run(JSON.stringify({ name: 'map.txt', type, size: 10 }));
    await check(PATH);
  }
});

test('authorize is told what is read, and only true allows', async () => {
  const world = await hidden();
  const allowed = await world.get(PATH, {}, 'HEAD');
  const [{ action, isPublic, model, record, attr, file }] = world.asked;
  assert.equal([action, isPublic, record.id, attr, file.originalName], ['read', false, 1, 'map', 'île.txt']);
  assert.is(model, world.Treasure);
  assert.is(allowed.headers.get('cache-control'), 'private, no-cache');
  for (world.verdict of [false, undefined, 'yes', 1, {}]) assert.is((await world.get(PATH)).status, 403);
  world.verdict = Response.redirect('http://shop.test/login');
  assert.is((await world.get(PATH)).status, 302);
});

test('a signature stands in for authorize, and covers key, expiry and disposition', async () => {
  const world = await hidden();
  await world.record.update({ stamp: textFile('other') });
  world.verdict = false;
  const url = await world.record.signedUrl('map', null, { download: 'Chart.txt', expiresIn: 600 });
  const response = await world.get(url);
  assert.equal([await response.text(), world.asked], ['0123456789', []]);
  assert.is(response.headers.get('content-disposition'), 'attachment; filename="Chart.txt"');
  const altered = [
    url.replace('map.txt', 'stamp.txt'),
    url.replace('expires=', 'expires=9'),
    url.replace(/expires=\d+&/, ''),
    url.replace('Chart', 'Other'),
    url.replace(/download=[^&]+&/, ''),
    url.slice(0, -1),
    `${url}&geometry=10x10`,
  ];
  for (const each of altered) assert.is((await world.get(each)).status, 403, each);
  const { now } = Date;
  Date.now = () => now() + 602_000;
  const late = await world.get(url).finally(() => Object.assign(Date, { now }));
  assert.is(late.status, 403);
});

test('nothing is served that a row does not name', async () => {
  const { get, upload, files, Treasure, root } = await stocked();
  await upload(textFile('held'));
  const storage = disk({ root });
  const plant = async (key) =>
    storage.put(key, (await storage.open('Treasure/1/map.txt')).body, { type: '' });
  const strays = [
    '.staging/Treasure/ab/original',
    'Treasure/2/map.txt',
    'Treasure/1/stamp.txt',
    'Treasure/1/map.old',
  ];
  for (const key of strays) await plant(key);
  await Treasure.create({});
  const odd = [
    '1/..%2F1%2Fmap.txt',
    '01/map.txt',
    '1/map.txt/',
    '1/map.txt%00',
    '~00/map.txt',
    '%E0%A4%A/map.txt',
  ];
  const others = [
    'tmp/map.txt',
    '1/map.a.b%2F..%2Fmap.txt',
    '1/map.nope.gif',
    '1/',
    '1/constructor.x',
    '1/map',
  ];
  const keys = files().filter((key) => key !== 'Treasure/1/map.txt');
  for (const key of [...keys, ...[...odd, ...others].map((rest) => `Treasure/${rest}`)]) {
    assert.is((await get(`/stash/${key}`)).status, 404, key);
  }
});

test('gallery items, a base path and a storage with a URL of its own', async () => {
  const storage = disk({ root: tempFolder(), url: '/media' });
  const { Treasure, get } = site({ photos: { many: true }, map: { storage } }, { basePath: '/files/' });
  const record = await Treasure.create({ photos: [textFile('a'), textFile('b')], map: textFile('m') });
  const urls = [record.fileUrl(record.photos[1]), record.fileUrl('map'), await record.signedUrl('map')];
  assert.equal(
    urls.map((url) => url.split('/')[1]),
    ['stash', 'media', 'files'],
  );
  assert.equal(await Promise.all(urls.map(async (url) => (await get(url)).text())), ['b', 'm', 'm']);
});

test('a public file under a layout is served by its key, and a private one is not', async () => {
  for (const layout of [
    ':model/:attr/:id_partition/:style/:basename.:extension',
    'x/n:id/:hash-:style.:extension',
  ]) {
    const { get, record, asked } = await stocked({ layout });
    const url = record.fileUrl('map');
    assert.is(await (await get(url)).text(), '0123456789', url);
    assert.is(asked.length, 1);
    assert.is((await get(url.replace('original', 'other'))).status, 404);
    const storage = memory();
    const closed = await stocked({ layout, storage: { ...storage, url: undefined } });
    for await (const { key } of storage.list('')) assert.is((await closed.get(`/stash/${key}`)).status, 404);
    assert.is(await (await closed.get(await closed.record.signedUrl('map'))).text(), '0123456789');
  }
});

test('sendFile answers from a route of your own', async () => {
  const { record } = await hidden();
  const request = new Request('http://shop.test/chart', { headers: { range: 'bytes=0-1' } });
  const response = await sendFile(request, record, 'map', { download: true });
  assert.is(await response.text(), '01');
  assert.match(response.headers.get('content-disposition'), 'attachment; filename="ile.txt"');
  assert.is((await sendFile(request, record, 'stamp')).status, 404);
  const refusal = await sendFile({ method: 'GET', headers: {} }, record, 'map').catch((error) => error);
  assert.match(refusal.message, 'wrap the route: toNodeHandler');
});

test.run();
