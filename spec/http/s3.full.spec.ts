import { PutObjectCommand } from '@aws-sdk/client-s3';
import { presignUpload } from 'stash-magic/http';
import { s3 } from 'stash-magic/s3';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { heldKey } from '../../src/attachment/staging/index.js';
import { assertQuarters, readImage } from '../support/images.js';
import { connectS3, startS3 } from '../support/s3.js';
import { bytesOf, failure, imageFile, textFile } from '../support/treasures.js';
import { formOf, post } from './browser.js';
import { bodyOf, site } from './site.js';

const server = await startS3();
const config = await server.createBucket();
const client = connectS3(config);
const map = { types: ['image/*'], maxSize: 5000, styles: { 'small.png': { steps: '60x40', lazy: true } } };
const world = site({ map }, { storage: s3({ client, bucket: config.bucket, private: true }) });

test.after(async () => {
  client.destroy();
  await server.stop();
});

async function presign() {
  const response = await world.handler(post(null, '/uploads/presign?model=Treasure&attr=map&name=bay.png'));
  const { upload, direct } = await response.json();
  const put = async (file) =>
    (await fetch(direct.url, { method: 'POST', body: formOf({ ...direct.fields, file }) })).ok;
  return { ...upload, put, attach: () => world.Treasure.create({ map: upload.identifier }) };
}

const refusal = async (work) => (await failure('VALIDATION_FAILED', work)).errors[0].code;

test('a direct upload is attached, and its bytes cannot be swapped afterwards', async () => {
  const { put, attach, download_url } = await presign();
  const file = await imageFile('bay.png');
  assert.ok(await put(file));
  assert.equal(await bodyOf(await world.get(download_url)), await bytesOf(file));
  const record = await attach();
  assert.is(record.fileInfo('map').originalName, 'bay.png');

  assert.ok(await put(textFile('swapped')));
  assert.equal(await bodyOf(await fetch(await record.signedUrl('map'))), await bytesOf(file));
  assert.is(await refusal(attach), 'uploadExpired');
  assert.is((await world.get(download_url)).status, 404);
});

test('its size is bounded, and its content is inspected', async () => {
  const { put, attach } = await presign();
  assert.is(await put(textFile('x'.repeat(5001))), false);
  assert.is(await refusal(attach), 'uploadExpired');
  assert.ok(await put(textFile('no picture')));
  assert.is(await refusal(attach), 'types');
});

test('with its size it gets a PUT of exactly that length', async () => {
  const file = await imageFile('bay.png');
  const ask = (size) =>
    world.handler(post(null, `/uploads/presign?model=Treasure&attr=map&name=bay.png&size=${size}`));
  assert.equal([(await ask(5001)).status, (await ask('-1')).status], [413, 400]);
  const { upload, direct } = await (await ask(file.size)).json();
  const { url, method, headers } = direct;
  assert.is((await fetch(url, { method, headers, body: new Blob([file, 'more']) })).status, 403);
  assert.equal([method, (await fetch(url, { method, headers, body: file })).status], ['PUT', 200]);
  const record = await world.Treasure.create({ map: upload.identifier });
  assert.equal(await bodyOf(await fetch(await record.signedUrl('map'))), await bytesOf(file));
});

test('a store that ignores the signed length still gets no oversized file attached', async () => {
  const { identifier } = await presignUpload({
    model: world.Treasure,
    attr: 'map',
    name: 'bay.png',
    size: 100,
  });
  const Body = Buffer.concat([await bytesOf(await imageFile('bay.png')), Buffer.alloc(5000)]);
  await client.send(new PutObjectCommand({ Bucket: config.bucket, Key: heldKey(identifier), Body }));
  assert.is(await refusal(world.Treasure.create({ map: identifier })), 'maxSize');
  assert.is((await world.get(`/uploads/${identifier}/preview?model=Treasure&attr=map`)).status, 204);
});

test('the handler serves ranges, 304s and lazy styles from S3', async () => {
  const file = await imageFile('bay.png');
  const { id } = await world.Treasure.create({ map: file });
  const part = await world.get(`/stash/Treasure/${id}/map.png`, { range: 'bytes=1-3' });
  assert.equal([part.status, await part.text()], [206, 'PNG']);
  const condition = { 'if-none-match': part.headers.get('etag') };
  assert.is((await world.get(`/stash/Treasure/${id}/map.png`, condition)).status, 304);
  assertQuarters(await readImage(await bodyOf(await world.get(`/stash/Treasure/${id}/map.small.png`))));
});

test.run();
