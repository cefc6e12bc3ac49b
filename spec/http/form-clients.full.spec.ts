import express from 'express';
import fc from 'fast-check';
import multer from 'multer';
import { fromMulter } from 'stash-magic';
import { parseForm } from 'stash-magic/http';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure, textFile, treasures } from '../support/treasures.js';
import { formOf, post } from './browser.js';
import { fileHead, listen, MULTIPART, streamed } from './site.js';

const { Treasure } = treasures({ map: {}, stamp: {}, photos: { many: true } });
const permit = ['name', 'tags[]', 'address[city]', 'map', 'photos'];
const parse = (input) => parseForm(input, { model: Treasure, permit });
const raw = (body) => post(body, '/', { headers: MULTIPART });
const part = (headers, content = 'gold') => `--B\r\n${headers}\r\n\r\n${content}\r\n`;
const contentOf = async (record, file = 'map') =>
  Buffer.concat(await (await record.openFile(file)).toArray());

test('file names are read as clients really encode them', async () => {
  const names = {
    'filename="scan (1).txt"; filename*=utf-8\'\'scan%20(1).txt': 'scan (1).txt',
    "filename*=utf-8''scan%20(1).txt": 'scan (1).txt',
    "filename=\"Bo's; a,b.txt\"; filename*=utf-8''Bo's;%20a,b.txt": "Bo's; a,b.txt",
    'filename="%EC%9D%B4%EB%A6%84%20(2).txt"': '이름 (2).txt',
    'filename="=?utf-8?B?w65sZS50eHQ=?="': 'île.txt',
    "filename*=utf8''%C3%AEle.txt": 'île.txt',
    "filename*=iso-8859-1'fr'%EEle.txt": 'île.txt',
    'FILENAME*="UTF-8\'\'a%20b.txt";': 'a b.txt',
    'filename="i\u0302le.txt"': 'île.txt',
    'filename=my notes.txt': 'my notes.txt',
    'filename="the "big" one.txt"': 'the "big" one.txt',
    'filename="a \\"b\\".txt"': 'a "b".txt',
    'filename="a %22b%22 50%.txt"': 'a "b" 50%.txt',
    'filename="C:\\Users\\bo\\a.txt"': 'a.txt',
    '\r\n filename="folded.txt"': 'folded.txt',
  };
  for (const [parameters, name] of Object.entries(names)) {
    const body = `${part(`content-disposition: form-data; name=map; ${parameters}`)}--B--`;
    const record = await Treasure.create(await parse(raw(body)));
    assert.equal([record.fileInfo('map').originalName, String(await contentOf(record))], [name, 'gold']);
  }
  const fromBrowser = await Treasure.create(await parse(post(formOf({ map: textFile('x', 'a%20b.txt') }))));
  assert.is(fromBrowser.fileInfo('map').originalName, 'a%20b.txt');
  assert.is(fromMulter({ originalname: 'scan%20(1).jpg', buffer: Buffer.from('x') }).name, 'scan (1).jpg');
});

test('a file in an odd but readable part is taken', async () => {
  const file = (name) => `Content-Disposition: form-data; name="${name}"; filename="a.txt"`;
  for (const [body, count] of [
    [part('Content-Disposition: form-data; name="photos"\r\nContent-Type: image/jpeg'), 1],
    [part('Content-Disposition: attachment; filename="a.txt"; name="photos"'), 1],
    [part(file('photos[0]')) + part(file('photos[1]')), 2],
    [part(file('photos')) + part(file('photos')).replace('--B', '--B \t'), 2],
    [`${part(file('photos'))}--B--\r\n${part(file('photos'))}`, 2],
    [`\n${part(file('photos'))}`, 1],
    [`Each part starts with --B and a new line.\r\n${part(file('photos'))}--B--\r\nSo --B ends. `, 1],
    [`--B\r\nContent-Disposition: form-data; name="name"\r\n\r\n${part(file('photos'))}`, 1],
    [part(`X.Trace~Id: 1\r\nContent-Transfer-Encoding: binary\r\n${file('photos')}`), 1],
  ]) {
    const { photos } = await Treasure.create(await parse(raw(`${body}--B--`)));
    assert.equal(
      photos.map(({ size }) => size),
      Array(count).fill(4),
      body,
    );
  }
});

test("text is read in its part's character set, or else in the form's", async () => {
  const field = (name, text, more = '') =>
    part(`Content-Disposition: form-data; name="${name}"${more}`, text);
  const body = [
    field('_charset_', 'windows-1252'),
    field('name', '\xeele'),
    field('tags', '\xc3\xaele', '\r\nContent-Type: text/plain; charset="UTF-8"'),
    '--B--',
  ].join('');
  const bytes = Buffer.from(body.replaceAll('--B', '--a b:=?'), 'latin1');
  const headers = { 'content-type': 'multipart/form-data; BOUNDARY="a b:=?"; charset=utf-8' };
  assert.equal(await parse(post(bytes, '/', { headers })), { name: 'île', tags: ['île'] });
});

test('any other file part is an error, or a warning where the application left it out', async () => {
  for (const body of [
    part('Content-Disposition: form-data; name="image"; filename="a.txt"'),
    part('Content-Disposition: form-data; name="image"\r\nContent-Type: application/octet-stream'),
    part('Content-Disposition: form-data; name="map.title"; filename="a.txt"'),
    part('Content-Disposition: form-data; filename="a.txt"'),
    part('Content-Type: text/plain'),
    part('Content-Disposition: form-data; name="files"\r\nContent-Type: multipart/mixed; boundary=C'),
    part('Content-Disposition: form-data; name="map"; filename="a.txt"\r\nContent-Transfer-Encoding: base64'),
    `${fileHead('map')}gold\r\n`.replaceAll('\r\n', '\n'),
    `${fileHead('map')}gold\r\n--Bad\r\n\r\nrest\r\n`,
  ]) {
    await failure('BAD_REQUEST', parse(raw(`${body}--B--`)));
  }
  const warned = new Promise((resolve) => process.once('warning', resolve));
  assert.equal(await parse(post(formOf({ stamp: textFile('x'), other: new File([], '') }))), {});
  assert.match((await warned).message, "skipped the file in 'stamp'");
});

test("a form that was cut off is refused with Next's cause and fix", async () => {
  const { message } = await failure('BAD_REQUEST', parse(raw(`${fileHead('map')}go`)));
  assert.match(message, 'matcher of proxy.ts');
});

test('bytes survive wherever the chunks are cut', async () => {
  const content = fc.array(fc.constantFrom('\r', '\n', '-', '\r\n--', 'x', '\r\n-B'), { maxLength: 12 });
  const property = fc.asyncProperty(content, fc.integer({ min: 1, max: 9 }), async (pieces, size) => {
    const text = `x${pieces.join('')}`;
    const body = `${fileHead('map')}${text}\r\n${part('Content-Disposition: form-data; name="name"', text)}--B--`;
    const chunks = body.match(new RegExp(`.{1,${size}}`, 'gs'));
    const { name, map } = await parse(streamed('/', '', () => chunks.shift()));
    assert.equal([name, String(await contentOf(await Treasure.create({ map })))], [text, text]);
  });
  await fc.assert(property, { numRuns: 40, seed: 1 });
});

test('lists and bracketed names come through multer and express.urlencoded', async () => {
  const answer = async (request, response) => response.json(await parse(request.body));
  const app = express()
    .post('/multer', multer().none(), answer)
    .post('/extended', express.urlencoded({ extended: true }), answer)
    .post('/simple', express.urlencoded(), answer)
    .post('/raw', async (request, response) => response.json(await parse(request)));
  const { origin, close } = await listen(app);
  try {
    for (const count of [1, 2, 150]) {
      const tags = Array.from({ length: count }, (_, index) => `tag ${index}`);
      for (const nameAt of [() => 'tags[]', () => 'tags', (index) => `tags[${index}]`]) {
        const pairs = [...tags.map((tag, index) => [nameAt(index), tag]), ['address[city]', 'Hull']];
        for (const path of ['/multer', '/extended', '/simple', '/raw']) {
          const body = path === '/multer' ? new FormData() : new URLSearchParams();
          for (const [name, value] of pairs) body.append(name, value);
          const values = await (await fetch(origin + path, { method: 'POST', body })).json();
          assert.equal(values, { tags, 'address[city]': 'Hull' });
        }
      }
    }
  } finally {
    close();
  }
});

test('a controlled field sends its inputs as one value', async () => {
  const record = await Treasure.create({ photos: [textFile('1'), textFile('22')] });
  const photos = JSON.stringify({ fields: [[`.${record.photos[0].key}.remove`, '1']], items: [] });
  await record.update(await parse({ photos }));
  assert.equal(
    record.photos.map(({ size }) => size),
    [2],
  );
  for (const bad of ['{', '{"fields":[["x","1"]]}', '{"fields":[["","{}"]]}']) {
    const { errors } = await failure('VALIDATION_FAILED', Treasure.create(await parse({ photos: bad })));
    assert.is(errors[0].code, 'malformed');
  }
  assert.equal(await parse(formOf({ map: new File([], 'undefined') })), {});
});

test.run();
