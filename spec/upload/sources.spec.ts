import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pathToFileURL } from 'node:url';
import multer from 'multer';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { fromBase64, fromMulter, fromPath, fromStream } from '../../src/upload/sources.js';
import { tempFolder } from '../support/temp.js';
import { assertArrives, assertFails, BYTES, withServer } from './support.js';

const folder = tempFolder();
const file = join(folder, 'old map.bin');
writeFileSync(file, BYTES);

test('fromPath copies a file, under its own name or another', async () => {
  assert.is((await assertArrives(fromPath(file))).name, 'old map.bin');
  assert.is((await assertArrives(fromPath(pathToFileURL(file), { name: 'new.bin' }))).name, 'new.bin');
  assert.ok(readFileSync(file).equals(BYTES));
});

test('fromPath reports what is missing or is no file', async () => {
  const pipe = join(folder, 'pipe');
  execFileSync('mkfifo', [pipe]);
  for (const path of [join(folder, 'gone'), join(file, 'below'), folder, pipe]) {
    await assertFails(fromPath(path), 'FILE_MISSING', path);
  }
});

test('fromStream names a stream', async () => {
  const { name, type } = await assertArrives(
    fromStream(Readable.from([BYTES]), { name: 'a.csv', type: 'text/csv' }),
  );
  assert.equal([name, type], ['a.csv', 'text/csv']);
});

test('a name that is not text is ignored', async () => {
  assert.is((await assertArrives(fromBase64(BYTES.toString('base64'), { name: { a: 1 } }))).name, undefined);
});

test("fromMulter takes multer's files from disk and memory, with their names intact", async () => {
  for (const options of [{}, { dest: tempFolder() }, { defParamCharset: 'utf8' }]) {
    for (const name of ['plain.bin', 'Größe é.bin', '地図 🗺.bin']) {
      let upload: ReturnType<typeof fromMulter>;
      const parse = multer(options).single('map');
      const listener = (request, response) =>
        parse(request, response, () => {
          upload = fromMulter(request.file);
          response.end();
        });
      const body = new FormData();
      body.set('map', new File([BYTES], name, { type: 'image/png' }));
      await withServer(listener, (host) => fetch(`http://${host}`, { method: 'POST', body }));
      const result = await assertArrives(upload);
      assert.equal([result.name, result.type, upload.fromForm], [name, 'image/png', true]);
    }
  }
});

test('fromMulter with no file gives no upload', () => {
  assert.is(fromMulter(undefined), undefined);
});

test('each wrapper says what it takes', () => {
  for (const call of [
    () => fromPath(undefined),
    () => fromPath(new URL('https://example.com/a')),
    () => fromBase64(BYTES),
    () => fromStream('text'),
    () => fromMulter([]),
    () => fromMulter({ originalname: 'a.jpg', location: 'elsewhere' }),
  ]) {
    assert.throws(
      call,
      (error) => error.code === 'INVALID_UPLOAD' && /^from\w+\(\) takes/.test(error.message),
    );
  }
});

test.run();
