// Peers: oldest
import { randomBytes } from 'node:crypto';
import { copyFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import {
  ListObjectsV2Command,
  ListObjectVersionsCommand,
  PutBucketVersioningCommand,
} from '@aws-sdk/client-s3';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { s3 } from '../../src/storage/s3/index.js';
import { checkStorage } from '../../src/testing/index.js';
import { connectS3, startS3 } from '../support/s3.js';
import { proxyS3, type Rule } from '../support/s3-proxy.js';
import { textFile, treasures } from '../support/treasures.js';
import { fails, keysOf, MIB, put, read, TYPE, text } from './helpers.js';

const server = await startS3();
const proxies = [];
const warnings = [];
process.on('warning', ({ code }) => warnings.push(code));
test.after.each(() => {
  for (const proxy of proxies.splice(0)) proxy.stop();
  warnings.length = 0;
});
test.after(() => server.stop());

async function setUp(rule?: Rule, options = {}) {
  const config = await server.createBucket();
  const proxy = await proxyS3(config, rule);
  const [direct, Bucket] = [connectS3(config), config.bucket];
  proxies.push(proxy, { stop: () => direct.destroy() });
  const another = (more = {}) => s3({ client: proxy.client, bucket: Bucket, ...options, ...more });
  return {
    proxy,
    another,
    storage: another(),
    objects: async () =>
      ((await direct.send(new ListObjectsV2Command({ Bucket }))).Contents ?? []).map(({ Key }) => Key),
    setVersioning: (Status) =>
      direct.send(new PutBucketVersioningCommand({ Bucket, VersioningConfiguration: { Status } })),
    async versions() {
      const { Versions = [], DeleteMarkers = [] } = await direct.send(
        new ListObjectVersionsCommand({ Bucket }),
      );
      return [...Versions.map(({ Key }) => Key), ...DeleteMarkers.map(({ Key }) => `marker ${Key}`)];
    },
  };
}

/** It takes only these characters in a key, and until late 2026 did not decode the source of a copy. */
const supabase: Rule = ({ action, key, headers }) => {
  if (String(headers['x-amz-copy-source']).includes('%')) return [404, 'NoSuchKey'];
  const isValid = /^[\w/!.*'() &$@=;:+,?-]*$/.test(key);
  if (!isValid) return ['GET', 'HEAD'].includes(action) ? [404, 'NoSuchKey'] : [400, 'InvalidKey'];
};

/** It refuses the SDK's checksums, and until 2026 had no batch delete. */
const gcs: Rule = ({ action, headers, query }) => {
  if (
    [...Object.keys(headers), ...query.keys()].some((name) => /^x-amz-.*checksum|^x-amz-trailer/i.test(name))
  ) {
    return [403, 'SignatureDoesNotMatch'];
  }
  return action === 'DELETE_MANY' && [400, 'NotImplemented'];
};

test('keepSource saves the DELETE, and an immutable file is cached for ever', async () => {
  const { storage, another, proxy } = await setUp();
  const cacheControl = async (key) =>
    (await fetch(await storage.signedUrl(key, { expiresIn: 60 }))).headers.get('cache-control');
  const immutable = { ...TYPE, immutable: true };
  await put(storage, '.staging/a', 'x', immutable);
  assert.equal(
    await proxy.during(() => storage.move('.staging/a', 'a', { ...immutable, keepSource: true })),
    ['COPY a'],
  );
  await put(storage, 'own', 'x', { ...immutable, options: { CacheControl: 'no-store' } });
  await put(another({ private: true }), 'private', 'x', immutable);
  assert.equal(await Promise.all(['.staging/a', 'a', 'own', 'private'].map(cacheControl)), [
    null,
    'public, max-age=31536000, immutable',
    'no-store',
    'private, max-age=31536000, immutable',
  ]);
});

test('the trash and the claims are not public, and only their own folder lists the claims', async () => {
  const { storage } = await setUp(undefined, { acl: 'public-read' });
  await put(storage, 'a', 'x');
  await storage.copy('a', '.trash/a', TYPE);
  await put(storage, '.claims/a', 'x');
  const statuses = ['a', '.trash/a', '.claims/a'].map(async (key) => (await fetch(storage.url(key))).status);
  assert.equal(await Promise.all(statuses), [200, 403, 403]);
  assert.equal(
    [await keysOf(storage), await keysOf(storage, '.claims/')],
    [['.trash/a', 'a'], ['.claims/a']],
  );
});

test('check finds what would fail after the commit, and leaves nothing', async () => {
  const { storage, another, proxy, objects } = await setUp();
  for (const [refusal, code] of [
    [[400, 'AccessControlListNotSupported'], 'S3_FAILED'],
    [[403, 'AccessDenied'], 'S3_DENIED'],
    [[501, 'NotImplemented'], 'S3_FAILED'],
  ]) {
    proxy.rule = ({ headers }) => 'x-amz-acl' in headers && refusal;
    await fails(another({ acl: 'public-read' }).check(TYPE), code, /Leave out acl/);
    await fails(storage.check({ ...TYPE, options: { ACL: 'public-read' } }), code, /Leave out acl/);
  }
  await storage.check(TYPE);
  assert.equal(await objects(), []);
  for (const denied of ['COPY', 'LIST', 'DELETE_MANY']) {
    assert.equal(await objects(), []);
    proxy.rule = ({ action }) => action === denied && [403, 'AccessDenied'];
    await fails(storage.check(TYPE), 'S3_DENIED', /policy/);
  }
  assert.equal(await keysOf(storage), []);
});

test('a bucket that refuses ACLs fails a save before its row is written', async () => {
  const refuseAcls = ({ headers }) => 'x-amz-acl' in headers && [400, 'AccessControlListNotSupported'];
  const { storage, proxy } = await setUp(refuseAcls, { acl: 'public-read' });
  const { Treasure, row } = treasures({ map: { storage } });
  await fails(Treasure.create({ map: textFile('map') }), 'S3_FAILED', /Leave out acl/);
  assert.equal([row(), await keysOf(storage)], [undefined, []]);
  proxy.rule = undefined;
  const record = await Treasure.create({ map: textFile('map') });
  assert.is(await (await fetch(record.fileUrl('map'))).text(), 'map');
});

test('R2 and B2: a presigned PUT needs no POST, and is bound to its key, size and type', async () => {
  const { storage } = await setUp(
    (request) => (request.action === 'POST' ? [501, 'NotImplemented'] : gcs(request)),
    {
      acl: 'public-read',
    },
  );
  const { url, headers } = await storage.presignPut('.uploads/a', { expiresIn: 60, size: 10 });
  const send = async (size, to = url, more = {}) =>
    (await fetch(to, { method: 'PUT', headers: { ...headers, ...more }, body: Buffer.alloc(size, 'x') }))
      .status;
  assert.equal(
    [await send(11), await send(9), await send(10, url.replace('.uploads', 'A'))],
    [403, 403, 403],
  );
  assert.is(await send(10, url, { 'content-type': 'text/html' }), 403);
  assert.equal(await keysOf(storage), []);
  assert.is(await send(10), 200);
  assert.is(await text(storage, '.uploads/a'), 'x'.repeat(10));
  assert.is((await fetch(storage.url('.uploads/a'))).status, 403);
  await fails(storage.presignPut('a', { expiresIn: 60, size: -1 }), 'INVALID_OPTION', /^size/);
});

test('GCS: conforms with a default client, and every write carries an MD5', async () => {
  const { storage, proxy, objects } = await setUp(gcs);
  await checkStorage(storage);
  assert.equal(await objects(), []);
  assert.ok(
    proxy.requests.every(
      ({ action, headers }) =>
        action !== 'PUT' || headers['content-md5'] || headers['content-length'] === '0',
    ),
  );
  await put(storage, 'a', 'signed');
  assert.is(await (await fetch(await storage.signedUrl('a', { expiresIn: 60 }))).text(), 'signed');
});

test('Supabase: conforms, though it refuses most characters and does not decode CopySource', async () => {
  const { storage, objects } = await setUp(supabase, { prefix: 'é' });
  await checkStorage(storage);
  assert.equal(await objects(), []);
});

test('Supabase: a record with @ in its id and style is saved, served, found by another process and deleted', async () => {
  const { storage, another, objects } = await setUp(supabase, { acl: 'public-read' });
  const key = 'Treasure/a~40b/map.thumb@2x.txt';
  await put(storage, '.staging/thumb@2x.txt', 'thumb');
  await storage.move('.staging/thumb@2x.txt', key, TYPE);
  assert.equal(await objects(), ['Treasure/a!7E40b/map.thumb@2x.txt']);
  assert.is(await (await fetch(storage.url(key))).text(), 'thumb');
  assert.is(await text(another(), key), 'thumb');
  assert.equal(await keysOf(another()), [key]);
  await another().delete([key]);
  assert.equal(await objects(), []);

  const process = ({ input, output }) => copyFile(input, output);
  const { Treasure } = treasures({
    map: { storage, styles: { 'a@2x.txt': { process }, 'b+~.txt': { process } } },
  });
  const record = await Treasure.create({ map: textFile('map') });
  for (const style of ['a@2x.txt', 'b+~.txt'])
    assert.is(await (await fetch(record.fileUrl('map', style))).text(), 'map');
});

test('other services keep ~ and !7E in their keys as they are', async () => {
  const { storage, another, objects } = await setUp();
  const keys = ['A/a!7E40b/é.txt', 'A/a~40b/é.txt'];
  for (const key of keys) await put(storage, key, key);
  assert.equal([await objects(), await keysOf(another())], [keys, keys]);
});

test('a versioned bucket keeps no staged copy, and a delete erases every version', async () => {
  const { storage, another, setVersioning, versions } = await setUp();
  await put(storage, 'A/1/map', 'from before versioning');
  await setVersioning('Enabled');
  await storage.check(TYPE);
  await put(storage, 'A/1/map.thumb', 'another key');
  await put(storage, '.staging/a', 'new');
  await storage.move('.staging/a', 'A/1/map', TYPE);
  assert.equal(await versions(), ['A/1/map', 'A/1/map', 'A/1/map.thumb']);
  await storage.delete(['A/1/map', 'absent']);
  assert.equal(await versions(), ['A/1/map.thumb']);

  await put(storage, '.staging/a', 'new');
  await another({ keepVersions: true }).delete(['.staging/a', 'A/1/map.thumb']);
  assert.equal([await versions(), warnings], [['A/1/map.thumb', 'marker A/1/map.thumb'], []]);
});

test('erasing versions spares a file that is written meanwhile, and only warns when it is refused', async () => {
  const { storage, proxy, setVersioning, versions } = await setUp();
  await setVersioning('Enabled');
  await put(storage, 'a', 'old');
  proxy.rule = ({ query }) => query.has('versions') && put(storage, 'a', 'new');
  await storage.delete(['a']);
  assert.equal([await text(storage, 'a'), await versions()], ['new', ['a']]);

  proxy.rule = ({ query }) => query.has('versions') && [403, 'AccessDenied'];
  for (const _ of [1, 2]) await storage.delete(['a']);
  assert.equal([await storage.stat('a'), warnings], [null, ['S3_VERSIONS_KEPT']]);
});

test('every request to a silent server ends, and so does a download that stalls or is cut', async () => {
  const { another, proxy } = await setUp(() => 'handled');
  const storage = another({ timeout: 100 });
  for (const call of [
    () => put(storage, 'a', 'x'),
    () => storage.stat('a'),
    () => storage.open('a'),
    () => storage.move('a', 'b', TYPE),
    () => storage.delete(['a']),
    () => keysOf(storage),
  ]) {
    await fails(call, 'S3_TIMEOUT', /raise the timeout of s3\(\) from 100 ms/);
  }
  const half = (then) => (_, response) => {
    response
      .writeHead(200, { 'content-length': 8, 'x-amz-checksum-crc32': 'AAAAAA==' })
      .write('half', () => then(response));
    return 'handled';
  };
  proxy.rule = half(() => {});
  await fails(read(another({ timeout: 1000 }), 'a'), 'S3_TIMEOUT');
  proxy.rule = half((response) => response.socket.end());
  await fails(read(another(), 'a'), 'ECONNRESET');
});

test('a large write or copy gets more time than the timeout', async () => {
  const { another, proxy } = await setUp();
  const storage = another({ timeout: 1000 });
  proxy.rule = ({ action }, response) => {
    if (action !== 'HEAD') return setTimeout(1200);
    response.writeHead(200, { 'content-length': 4096 * MIB }).end();
    return 'handled';
  };
  await put(storage, 'a', randomBytes(7 * MIB));
  await storage.copy('a', 'b', TYPE);
  proxy.rule = undefined;
  assert.is((await storage.stat('b')).size, 7 * MIB);
});

test('more paused downloads than the client has sockets hold up no write, and can all go on', async () => {
  const { storage } = await setUp();
  const bytes = randomBytes(MIB);
  await put(storage, 'large', bytes);
  const paused = await Promise.all(Array.from({ length: 60 }, () => storage.open('large')));
  await put(storage, 'a', 'written');
  assert.is(await text(storage, 'a'), 'written');
  for (const { body } of paused) assert.ok(bytes.equals(await buffer(body)));
});

test.run();
