import fc from 'fast-check';
import { parseForm, RequestError } from 'stash-magic/http';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure, textFile, treasures } from '../support/treasures.js';
import { formOf, namesOf, post } from './browser.js';
import { scratchFolders } from './scratch.js';
import { eventually, fileHead, listen, MULTIPART, streamed } from './site.js';

test.after.each(() => assert.equal(scratchFolders(), []));

const { Treasure } = treasures({ map: {}, stamp: {}, photos: { many: true } });
const parse = (input, options = {}) =>
  parseForm(input, { model: Treasure, permit: ['name', 'tags[]', 'map', 'photos'], ...options });

test('only permitted fields come through, whatever the input', async () => {
  const fields = {
    name: ['0', 'île'],
    id: '7',
    'tags[]': ['a', 'b'],
    stamp: textFile('x'),
    'stamp.remove': '1',
  };
  for (const input of [post(formOf(fields)), { raw: post(formOf(fields)) }, formOf(fields), fields]) {
    assert.equal(await parse(input), { name: 'île', tags: ['a', 'b'] });
  }
  assert.equal(await parse(post(new URLSearchParams({ name: 'a & é', id: '7' }))), { name: 'a & é' });
  assert.equal(await parse(formOf({ name: 'no', 'b.name': 'yes' }), { prefix: 'b.' }), { name: 'yes' });
  assert.match(
    (await failure('INVALID_OPTION', parseForm(formOf({}), { model: Treasure }))).message,
    'permit',
  );
  assert.match(
    (await failure('INVALID_OPTION', parseForm(formOf({}), { permit: [] }))).message,
    'attachments',
  );
});

test("a framework's own files are held for a refused form too", async () => {
  const fields = { photos: [textFile('1', 'a.txt'), textFile('2', 'b.txt')], map: new File([], '') };
  for (const input of [formOf(fields), fields]) {
    const record = Treasure.new(await parse(input));
    record.validate = () => record.addError('name', 'is bad');
    assert.is(await record.isValid(), false);
    assert.equal([namesOf(record.fileField('photos')), record.map], [['a.txt', 'b.txt'], null]);
  }
});

test('an empty file input changes nothing, and an empty file is a file', async () => {
  const empty = `--B\r\nContent-Disposition: form-data; name="map"; filename=""\r\nContent-Type: application/octet-stream\r\n\r\n\r\n--B--`;
  assert.equal(await parse(post(empty, '/', { headers: MULTIPART })), {});
  assert.is((await Treasure.create(await parse(post(formOf({ map: textFile('') }))))).map.size, 0);
});

test('each limit gives 413 and names its option', async () => {
  const file = textFile('x');
  const identifiers = ['a', 'b', 'c'].map((letter) => `stash_zzzzzz_${letter.repeat(32)}`);
  const cases = [
    [{ maxFiles: 2 }, { photos: [file, file], other: file }],
    [{ maxFiles: 2 }, { photos: identifiers }],
    [{ maxFiles: 3 }, { map: file, photos: identifiers }],
    [{ maxFields: 2 }, { map: file, a: '1', b: '2', c: '3' }],
    [{ maxTextSize: 20 }, { map: file, name: 'x'.repeat(30) }],
    [{ maxTextSize: 20 }, { a: 'x'.repeat(12), b: 'x'.repeat(12) }],
    [{ maxBodySize: 500 }, { map: file, photos: textFile('x'.repeat(600)) }],
  ];
  for (const [limits, fields] of cases) {
    const error = await failure('REQUEST_TOO_LARGE', parse(post(formOf(fields)), limits));
    assert.equal([error.status, error.message.includes(Object.keys(limits)[0])], [413, true]);
  }
  const nameless = `--B\r\nContent-Disposition: form-data; name="photos"\r\nContent-Type: application/octet-stream\r\n\r\nx\r\n`;
  const request = post(`${nameless.repeat(3)}--B--`, '/', { headers: MULTIPART });
  await failure('REQUEST_TOO_LARGE', parse(request, { maxFiles: 2 }));
  const full = { photos: [file, file], a: '1', b: '2' };
  await Treasure.create(await parse(post(formOf(full)), { maxFiles: 2, maxFields: 2 }));
  await failure('REQUEST_TOO_LARGE', parse(formOf(full), { maxFiles: 1 }));
});

test('a body that ends early, breaks or stalls leaves no scratch file', async () => {
  const head = `${fileHead('map')}whole\r\n${fileHead('photos')}${'x'.repeat(70_000)}`;
  await failure('BAD_REQUEST', parse(streamed('/', head, () => null)));
  await failure('BAD_REQUEST', parse(streamed('/', head, () => Promise.reject(new Error('reset')))));
  await failure(
    'REQUEST_TIMEOUT',
    parse(
      streamed('/', head, () => new Promise(() => {})),
      { timeout: 50 },
    ),
  );
});

test('the files of a form that is not saved go with an error status, and outlast a success', async () => {
  const forms = [];
  const { origin, close } = await listen(async (request, response) => {
    forms.push(await parse(request));
    response.writeHead(Number(request.url.slice(1))).end();
  });
  try {
    for (const status of [202, 403]) {
      await fetch(`${origin}/${status}`, { method: 'POST', body: formOf({ map: textFile('gold') }) });
    }
    await eventually(() => scratchFolders().length === 1, "the refused request's file has gone");
    assert.is((await Treasure.create(forms[0])).map.size, 4);
  } finally {
    close();
  }
});

test('with no answer to go by, they go after ten minutes', async () => {
  const real = setTimeout;
  globalThis.setTimeout = (work, delay, ...rest) => real(work, delay === 600_000 ? 0 : delay, ...rest);
  const values = await parse(post(formOf({ map: textFile('gold') })));
  globalThis.setTimeout = real;
  await eventually(() => !scratchFolders().length, 'the file has gone');
  assert.is((await failure('VALIDATION_FAILED', Treasure.create(values))).errors[0].code, 'uploadExpired');
});

test('what no form sends is a 400', async () => {
  for (const input of [
    post(formOf({ name: textFile('x') })),
    formOf({ name: 'a\0' }),
    { map: { path: '/x' } },
  ]) {
    await failure('BAD_REQUEST', parse(input));
  }
  await failure('BAD_REQUEST', parse(post('x', '/', { headers: { 'content-type': 'multipart/form-data' } })));
  await failure('UNSUPPORTED_BODY', parse(post('{}')));
});

test('a body that has been read already is the fault of the server', async () => {
  const request = post(formOf({ name: 'x' }));
  await request.formData();
  assert.not.instance(await failure('BODY_CONSUMED', parse(request)), RequestError);
});

test('a part that the parser never ends is a 400 with no wait for the timeout', async () => {
  const confused = `--B\r\nContent-Disposition: form-data; name="map"; filename="a"\r\n--B\r\n\r\n`;
  for (const body of [
    `${confused}\r\n${fileHead('photos').slice(5)}text\r\n--B--`,
    `${confused}\r\n${fileHead('photos').slice(5)}${'x'.repeat(900_000)}\r\n--B--`,
    `${confused}--`,
  ]) {
    const request = post(body, '/', { headers: MULTIPART });
    assert.match((await failure('BAD_REQUEST', parse(request, { timeout: Infinity }))).message, 'never ends');
  }
});

test('a refusal does not wait for a client that has paused', async () => {
  const paused = streamed('/', `${fileHead('name')}text`, () => new Promise(() => {}));
  await failure('BAD_REQUEST', parse(paused, { timeout: Infinity }));
});

test('any jumble of multipart pieces is read or refused, and never hangs', async () => {
  const field = (rest) => `--B\r\nContent-Disposition: form-data${rest}\r\n\r\n`;
  const pieces = fc.constantFrom(
    ...[fileHead('stamp'), fileHead(''), field('; name="name"'), field(''), field('; name="map.x.crop"')],
    ...[field('; name="name"\r\nContent-Type: text/plain; charset=nope'), field("; filename*=utf-8''%E0")],
    ...[
      '--B\r\n bad header\r\n\r\n',
      '--B\r\n',
      '\r\n',
      '\r\n',
      '\r\n--B--',
      '--B',
      '--',
      fileHead('stamp').slice(5),
      fileHead('stamp').slice(0, -2),
      'text',
      'x'.repeat(300_000),
    ],
  );
  const property = fc.asyncProperty(
    fc.array(pieces, { maxLength: 10 }),
    fc.boolean(),
    async (parts, whole) => {
      const chunks = whole ? [parts.join('')] : [...parts];
      await parse(
        streamed('/', '', () => chunks.shift()),
        { timeout: Infinity },
      ).catch((error) => assert.instance(error, RequestError));
    },
  );
  const { STASH_RUNS } = process.env;
  await fc.assert(
    property,
    STASH_RUNS ? { numRuns: Number(STASH_RUNS), timeout: 20_000 } : { numRuns: 500, seed: 1 },
  );
});

test.run();
