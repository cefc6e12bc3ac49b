import { createHash, randomBytes } from 'node:crypto';
import { createReadStream, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { ListMultipartUploadsCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { limiter } from '../../src/limit.js';
import { s3 } from '../../src/storage/s3/index.js';
import { checkStorage } from '../../src/testing/index.js';
import { connectS3, startS3 } from '../support/s3.js';
import { tempFolder } from '../support/temp.js';
import { failingAfter, fails, keysOf, MIB, put, read, TYPE, text } from './helpers.js';

const server = await startS3();
test.after(() => server.stop());

/** A new bucket. `answers` stands in for the server on the commands where AWS differs, or has a fault. */
async function setUp(options = {}) {
  const config = await server.createBucket();
  const client = connectS3(config);
  const sent = [];
  const answers = {};
  client.middlewareStack.add(
    (next, { commandName }) =>
      async (args) => {
        const command = commandName.replace('Command', '');
        sent.push({ command, headers: args.request.headers, body: args.request.body });
        const [statusCode, xml] = answers[command] ?? [];
        if (!statusCode) return next(args);
        return { response: { statusCode, headers: {}, body: Readable.from([Buffer.from(xml)]) } };
      },
    { step: 'deserialize', priority: 'low' },
  );
  const Bucket = config.bucket;
  const unfinished = async () =>
    (await client.send(new ListMultipartUploadsCommand({ Bucket }))).Uploads ?? [];
  return {
    storage: s3({ client, bucket: Bucket, ...options }),
    client,
    config,
    Bucket,
    sent,
    answers,
    unfinished,
  };
}

const errorXml = (code) => `<Error><Code>${code}</Code><Message>Refused.</Message></Error>`;

test('conforms, with a client left at its defaults', async () => {
  const config = await server.createBucket();
  const client = connectS3(config);
  await checkStorage(s3({ client, bucket: config.bucket, prefix: 'my app/é' }));
  assert.equal(await keysOf(s3({ client, bucket: config.bucket })), []);
});

test('a staged file is not public; the move gives it its type, options and ACL', async () => {
  const { storage, sent } = await setUp({ acl: 'public-read', prefix: 'app' });
  const options = { CacheControl: 'public, max-age=60', Metadata: { by: 'spec' }, Tagging: 'a=b' };
  await put(storage, '.staging/a', 'pixels', { type: 'image/png', options });
  assert.is((await fetch(storage.url('.staging/a'))).status, 403);
  const staged = await fetch(await storage.signedUrl('.staging/a', { expiresIn: 60 }));
  assert.is(staged.headers.get('content-type'), 'application/octet-stream');
  assert.is(staged.headers.get('cache-control'), null);

  sent.length = 0;
  await storage.move('.staging/a', 'A/1/é +?.png', { type: 'image/png', options });
  assert.equal(
    sent.map(({ command }) => command),
    ['CopyObject', 'DeleteObject'],
  );
  const response = await fetch(storage.url('A/1/é +?.png'));
  assert.is(await response.text(), 'pixels');
  const headers = ['content-type', 'cache-control', 'x-amz-meta-by'].map((name) =>
    response.headers.get(name),
  );
  assert.equal(headers, ['image/png', 'public, max-age=60', 'spec']);
  assert.is(sent[0].headers['x-amz-tagging-directive'], 'REPLACE');
  assert.is(sent[0].headers['x-amz-tagging'], 'a=b');
});

test('sends no ACL unless asked, and encrypts staged files as it does others', async () => {
  const { storage, sent, answers } = await setUp();
  await put(storage, 'a', 'x');
  await storage.move('a', 'b', TYPE);
  assert.not(sent.some(({ headers }) => 'x-amz-acl' in headers));
  answers.PutObject = [400, errorXml('AccessControlListNotSupported')];
  const options = { ServerSideEncryption: 'AES256', StorageClass: 'GLACIER' };
  await fails(put(storage, '.staging/a', 'x', { ...TYPE, options }), 'S3_FAILED', /Leave out acl/);
  assert.is(sent.at(-1).headers['x-amz-server-side-encryption'], 'AES256');
  assert.not('x-amz-storage-class' in sent.at(-1).headers);
});

test('a signed URL serves one key under its download name, until it expires', async () => {
  const { storage } = await setUp({ private: true });
  await put(storage, 'A/1/a b', 'secret');
  await put(storage, 'A/2/a b', 'other');
  const url = await storage.signedUrl('A/1/a b', { expiresIn: 60, download: 'map.txt' });
  const response = await fetch(url);
  assert.is(await response.text(), 'secret');
  assert.is(response.headers.get('content-disposition'), 'attachment; filename="map.txt"');
  for (const altered of [url.split('?')[0], url.replace('A/1', 'A/2')])
    assert.is((await fetch(altered)).status, 403);
  const brief = await storage.signedUrl('A/1/a b', { expiresIn: 1 });
  await setTimeout(2100);
  assert.is((await fetch(brief)).status, 403);
});

test('a presigned upload is bound to its key, size and fields', async () => {
  const { storage } = await setUp({ prefix: 'app', acl: 'public-read' });
  const { url, fields } = await storage.presignUpload('.uploads/a', { expiresIn: 60, maxSize: 10 });
  async function post(content, changes = {}) {
    const body = new FormData();
    for (const [name, value] of Object.entries({ ...fields, ...changes })) body.set(name, value);
    body.set('file', new Blob([content]), 'a.txt');
    return (await fetch(url, { method: 'POST', body })).status;
  }
  assert.is(await post('x'.repeat(11)), 400);
  assert.is(await post('x', { key: 'app/A/1/map.jpg' }), 403);
  assert.is(await post('x', { acl: 'public-read' }), 403);
  assert.equal(await keysOf(storage), []);
  assert.is(await post('x'.repeat(10)), 204);
  assert.is(await text(storage, '.uploads/a'), 'x'.repeat(10));
  assert.is((await fetch(storage.url('.uploads/a'))).status, 403);
});

test('a multipart upload is aborted when its body or a part fails', async () => {
  const { storage, sent, answers, unfinished } = await setUp();
  await fails(put(storage, 'a', failingAfter(17 * MIB)), 'BODY_FAILED');
  answers.UploadPart = [403, errorXml('AccessDenied')];
  await fails(put(storage, 'a', randomBytes(9 * MIB)), 'S3_DENIED');
  assert.is(sent.filter(({ command }) => command === 'CreateMultipartUpload').length, 2);
  assert.equal(await unfinished(), []);
  assert.equal(await keysOf(storage), []);
});

test('uploads a large file that is reached through a link', async () => {
  const { storage } = await setUp();
  const [folder, bytes] = [tempFolder(), randomBytes(9 * MIB)];
  writeFileSync(join(folder, 'file'), bytes);
  symlinkSync('file', join(folder, 'link'));
  await storage.put('a', createReadStream(join(folder, 'link')), TYPE);
  assert.ok((await read(storage, 'a')).equals(bytes));
});

test('a source too large for one copy is copied in parts, or not at all', async () => {
  const { storage, answers, unfinished } = await setUp({ acl: 'public-read' });
  const bytes = randomBytes(65 * MIB);
  await put(storage, '.staging/a b', bytes);
  answers.CopyObject = [400, errorXml('InvalidRequest')];
  answers.UploadPartCopy = [412, errorXml('PreconditionFailed')];
  await fails(storage.move('.staging/a b', 'a', TYPE), 'S3_FAILED', /PreconditionFailed/);
  assert.equal(await unfinished(), []);
  delete answers.UploadPartCopy;
  await storage.move('.staging/a b', 'a', { type: 'video/mp4' });
  const response = await fetch(storage.url('a'));
  assert.is(response.headers.get('content-type'), 'video/mp4');
  assert.ok(bytes.equals(Buffer.from(await response.arrayBuffer())));
  assert.equal(await keysOf(storage), ['a']);
});

test('a copy that fails under status 200 keeps its source', async () => {
  const { storage, answers } = await setUp();
  await put(storage, 'a', 'kept');
  for (const xml of [
    errorXml('InternalError'),
    `${errorXml('InternalError')}\n`,
    '',
    '<CopyObjectResult/>',
  ]) {
    answers.CopyObject = [200, xml];
    await fails(storage.move('a', 'b', TYPE), 'S3_FAILED');
    assert.equal(await keysOf(storage), ['a']);
  }
});

test('a refusal or a missing bucket is never taken for a missing file', async () => {
  const { client, config } = await setUp();
  const credentials = { ...config.credentials, secretAccessKey: 'wrong' };
  const denied = s3({ client: connectS3({ ...config, credentials }), bucket: config.bucket });
  for (const call of [() => denied.stat('a'), () => denied.open('a'), () => denied.move('a', 'b', TYPE)]) {
    await fails(call, 'S3_DENIED', /'a' in the bucket test-.*s3:ListBucket/);
  }
  const nowhere = s3({ client, bucket: 'absent' });
  await fails(nowhere.open('a'), 'S3_FAILED', /NoSuchBucket/);
  await fails(keysOf(nowhere), 'S3_FAILED', /NoSuchBucket/);
});

test('pages listings, skips folder markers, and deletes 1,000 keys a request', async () => {
  const { storage, client, Bucket, sent } = await setUp();
  const keys = Array.from({ length: 1001 }, (_, index) => `A/${index}/ a `).sort();
  const limit = limiter(8);
  await Promise.all(keys.map((key) => limit(() => put(storage, key, ''))));
  await client.send(new PutObjectCommand({ Bucket, Key: 'A/', Body: Buffer.alloc(0) }));
  assert.equal(await keysOf(storage, 'A/'), keys);
  sent.length = 0;
  await storage.delete(keys);
  assert.equal(
    sent.map(({ body }) => String(body).split('<Key>').length - 1),
    [1000, 1],
  );
  assert.is(sent[1].headers['content-md5'], createHash('md5').update(sent[1].body).digest('base64'));
  assert.equal(await keysOf(storage), []);
});

test('notices a key that a batch failed to delete', async () => {
  const { storage, answers } = await setUp();
  answers.DeleteObjects = [
    200,
    '<DeleteResult><Error><Key>b</Key><Code>AccessDenied</Code></Error></DeleteResult>',
  ];
  await fails(storage.delete(['a', 'b']), 'S3_FAILED', /1 of 2 keys.*'b' \(AccessDenied\)/);
});

test.run();
