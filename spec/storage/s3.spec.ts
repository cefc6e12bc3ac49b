import { setImmediate } from 'node:timers/promises';
import { S3Client } from '@aws-sdk/client-s3';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { partsOf } from '../../src/storage/s3/copy.js';
import { s3 } from '../../src/storage/s3/index.js';
import { publicUrls } from '../../src/storage/s3/public-url.js';
import { fails, MIB, put } from './helpers.js';

/** A client that cannot send anything. */
function offline(config = {}) {
  return new S3Client({
    region: 'eu-west-1',
    credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
    requestHandler: { handle: () => assert.unreachable('a request was sent') },
    ...config,
  });
}

test("the default URL follows the client's region and endpoint", async () => {
  for (const [config, bucket, expected] of [
    [{}, 'maps', 'https://maps.s3.eu-west-1.amazonaws.com'],
    [{}, 'maps.example', 'https://s3.eu-west-1.amazonaws.com/maps.example'],
    [{ region: 'cn-north-1' }, 'maps', 'https://maps.s3.cn-north-1.amazonaws.com.cn'],
    [{ endpoint: 'https://example.com' }, 'maps', 'https://maps.example.com'],
    [{ endpoint: 'http://example.com:9/s3', forcePathStyle: true }, 'maps', 'http://example.com:9/s3/maps'],
  ]) {
    const urls = publicUrls(offline(config), bucket);
    await urls.known;
    assert.is(urls.url('a b+c'), `${expected}/a%20b%2Bc`);
  }
});

test('asks for url rather than guess', async () => {
  const client = offline({
    region: () => Promise.reject(new Error('Region is missing')),
    endpoint: 'http://example.com',
  });
  const storage = s3({ client, bucket: 'maps' });
  await fails(() => storage.url('a'), 'URL_UNKNOWN', /not known yet.*Give s3\(\) a url/);
  await setImmediate();
  await fails(() => storage.url('a'), 'URL_UNKNOWN', /Region is missing/);
});

test('url is followed by the prefix, and a private storage has none', () => {
  for (const prefix of ['my app', '/my app/']) {
    const storage = s3({ client: offline(), bucket: 'maps', prefix, url: 'https://cdn.example.com' });
    assert.is(storage.url('A/1/a.jpg'), 'https://cdn.example.com/my%20app/A/1/a.jpg');
  }
  assert.not('url' in s3({ client: offline(), bucket: 'maps', private: true }));
});

test('Supabase is known by its address, and its URLs escape what it refuses in a key', async () => {
  const client = offline({ endpoint: 'https://example.com/storage/v1/s3', forcePathStyle: true });
  const storage = s3({ client, bucket: 'maps', url: 'https://cdn.example.com' });
  await setImmediate();
  assert.is(storage.url('A/a~40b/é@2x.jpg'), 'https://cdn.example.com/A/a%217E40b/%21C3%21A9%402x.jpg');
});

test('refuses options that are wrong, or that would publish private files', async () => {
  const base = { client: offline(), bucket: 'maps', private: true };
  for (const wrong of [{ client: {} }, { bucket: undefined }, { url: '/a' }, { acl: 'public-read' }]) {
    await fails(() => s3({ ...base, ...wrong }), 'INVALID_OPTION', new RegExp(`^${Object.keys(wrong)}`));
  }
  await fails(() => s3({ ...base, prefix: '../a' }), 'INVALID_KEY');
  const storage = s3({ ...base, prefix: 'p'.repeat(200) });
  for (const options of [{ cacheControl: 'x' }, { Key: 'other' }, { ACL: 'public-read' }]) {
    await fails(
      put(storage, '.staging/a', 'x', { type: 'a/b', options }),
      'INVALID_OPTION',
      /storageOptions/,
    );
  }
  await fails(put(storage, `${'a/'.repeat(450)}a`, 'x'), 'INVALID_KEY', /1024 bytes/);
  await fails(storage.signedUrl('a', { expiresIn: 604_801 }), 'INVALID_OPTION', /7 days/);
  await fails(storage.presignUpload('a', { expiresIn: 1, maxSize: Infinity }), 'INVALID_OPTION', /maxSize/);
  await fails(storage.presignUpload(`a/\${filename}`, { expiresIn: 1, maxSize: 1 }), 'INVALID_KEY');
});

test("a copy's parts cover the file within S3's limits", () => {
  for (const size of [5 * 2 ** 30 + 1, 640_000 * MIB + 1, 5 * 2 ** 40]) {
    const parts = partsOf(size);
    assert.ok(parts.length <= 10_000);
    assert.equal(parts.map(({ start }) => start).concat(size), [0, ...parts.map(({ end }) => end + 1)]);
    assert.ok(
      parts.slice(0, -1).every(({ start, end }) => end - start >= 5 * MIB && end - start < 5120 * MIB),
    );
  }
});

test.run();
