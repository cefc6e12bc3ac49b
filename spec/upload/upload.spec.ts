import { once } from 'node:events';
import { createReadStream, openAsBlob, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable, Stream } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { provisional } from '../../src/upload/sniff/inspect.js';
import { fromPath } from '../../src/upload/sources.js';
import { toUpload } from '../../src/upload/upload.js';
import { tempFolder } from '../support/temp.js';
import { assertArrives, assertFails, BYTES } from './support.js';

const file = join(tempFolder(), 'chart.bin');
writeFileSync(file, BYTES);
const halves = () => [BYTES.subarray(0, 500), BYTES.subarray(500)];

test('takes bytes, blobs, streams and data: URIs as they are', async () => {
  const padded = new Uint8Array([9, 9, ...BYTES, 9]);
  for (const value of [
    BYTES,
    padded.subarray(2, -1),
    new Uint8Array(BYTES).buffer,
    new Blob(halves()),
    await openAsBlob(file),
    { size: BYTES.length, stream: () => new Blob(halves()).stream() },
    Readable.from(halves()),
    new Blob(halves()).stream(),
    `data:application/octet-stream;base64,${BYTES.toString('base64')}`,
  ]) {
    await assertArrives(value);
  }
});

test('keeps the name and claim of a File, and the name of a file stream', async () => {
  const { name, type } = await assertArrives(new File([BYTES], 'île.png', { type: 'image/png' }));
  assert.equal([name, type], ['île.png', 'image/png']);
  assert.is((await assertArrives(createReadStream(file))).name, 'chart.bin');
});

test('loses nothing that an old-style stream emits before the save', async () => {
  const stream = new Stream();
  const upload = toUpload(stream);
  for (const half of halves()) stream.emit('data', half);
  stream.emit('end');
  await assertArrives(upload);
});

test('reads nothing, and an empty file field, as no upload', async () => {
  const body = [
    '--x',
    'Content-Disposition: form-data; name="map"; filename=""',
    'Content-Type: application/octet-stream',
    '',
    '',
    '--x--',
  ].join('\r\n');
  const form = await new Response(body, {
    headers: { 'content-type': 'multipart/form-data; boundary=x' },
  }).formData();
  const renamed = new File([], 'undefined', { type: 'application/octet-stream' });
  for (const value of ['', undefined, form.get('map'), new File([], ''), renamed]) {
    assert.is(toUpload(value), undefined);
  }
  await assertArrives(new File([], 'empty.txt'), Buffer.alloc(0));
});

test('refuses whatever JSON could forge, and names the wrapper', () => {
  for (const [value, advice] of [
    [file, /fromPath\(path\)/],
    ['https://example.com/a.jpg', /fromUrl\(url\)/],
    [BYTES.toString('base64'), /fromBase64\(text\)/],
    ['{"name":"map.jpg","type":"image/jpeg","size":1}', /not an upload/],
    [{ path: file, originalname: 'a.jpg' }, /fromMulter\(file\)/],
    [JSON.parse(JSON.stringify({ ...fromPath(file) })), /Pass a File/],
    [BYTES.toJSON(), /Pass a File/],
    [{ size: 1, stream: 'x', pipe: 'x', on: 'x', getReader: 'x' }, /Pass a File/],
    [[BYTES], /one file/],
    [Promise.resolve(BYTES), /Await/],
    [0, /Pass a File/],
    [false, /Pass a File/],
  ]) {
    assert.throws(
      () => toUpload(value),
      (error) => error.code === 'INVALID_UPLOAD' && advice.test(error.message),
    );
  }
});

test('holds the error of a stream that fails before the save', async () => {
  const stream = new PassThrough();
  const upload = toUpload(stream);
  stream.destroy(new Error('socket hang up'));
  await setImmediate();
  await assertFails(upload, 'UPLOAD_FAILED', 'socket hang up');
  await assertFails(createReadStream(`${file}.gone`), 'FILE_MISSING', 'chart.bin.gone');
});

test('refuses a stream that was closed, or read in whole or in part', async () => {
  await assertFails(Readable.from(halves()).destroy(), 'UPLOAD_FAILED', 'broke off');

  const drained = Readable.from(halves());
  const assigned = toUpload(drained);
  await once(drained.resume(), 'end');

  const nibbled = new PassThrough().end(BYTES);
  nibbled.read(1);

  const web = new Blob(halves()).stream();
  const reader = web.getReader();
  await reader.read();
  reader.releaseLock();

  const saved = toUpload(Readable.from(halves()));
  await assertArrives(saved);

  for (const value of [assigned, nibbled, web, saved]) {
    await assertFails(value, 'UPLOAD_CONSUMED', 'already been read');
  }
});

test('gives a stream that two records share to one of them, whole', async () => {
  const stream = Readable.from(halves());
  await Promise.all([assertArrives(stream), assertFails(stream, 'UPLOAD_CONSUMED', 'already been read')]);
});

test('refuses streams that do not give the bytes', async () => {
  await assertFails(createReadStream(file, 'utf8'), 'INVALID_UPLOAD', 'no encoding');
  await assertFails(Readable.from([{ row: 1 }]), 'INVALID_UPLOAD', 'must give bytes');
  await assertArrives(Readable.from(['é', 'a']), Buffer.from('éa'));
});

test('reads a Buffer, a Blob or a path again and again', async () => {
  for (const upload of [toUpload(BYTES), toUpload(new Blob([BYTES])), fromPath(file)]) {
    await assertArrives(upload);
    await assertArrives(upload);
  }
});

test('guesses type, extension and size before inspection', () => {
  for (const [value, type, extension, size] of [
    [new File(['abc'], 'A.JPEG'), 'image/jpeg', 'jpeg', 3],
    [new Blob(['abc'], { type: 'image/png' }), 'image/png', 'png', 3],
    [Buffer.from('%PDF-1.7'), 'application/pdf', 'pdf', 8],
    [new File(['abc'], 'a.php7', { type: 'made/up' }), 'application/octet-stream', 'bin', 3],
    [Readable.from([]), 'application/octet-stream', 'bin', 0],
    [fromPath(file, { name: 'a.csv' }), 'text/csv', 'csv', 1024],
  ]) {
    assert.equal(provisional(toUpload(value)), { type, extension, size });
  }
});

test.run();
