import fc from 'fast-check';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { decodeBase64 } from '../../src/upload/base64.js';
import { fromBase64 } from '../../src/upload/sources.js';
import { assertArrives, assertFails, BYTES } from './support.js';

const wrap = (width, separator) => (text) => text.match(new RegExp(`.{1,${width}}`, 'g')).join(separator);

const CLIENTS = {
  plain: (text) => text,
  unpadded: (text) => text.replaceAll('=', ''),
  'URL-safe': (text) => Buffer.from(text, 'base64').toString('base64url'),
  'in MIME lines': wrap(76, '\r\n'),
  "in Ruby's lines": (text) => `${wrap(60, '\n')(text)}\n`,
  'in indented lines': wrap(64, '\n    '),
  'in lines joined by spaces': wrap(76, ' '),
  'percent-encoded': encodeURIComponent,
  'unescaped in a form': (text) => text.replaceAll('+', ' '),
  'in lines, unescaped in a form': (text) => wrap(76, '\n')(text).replaceAll('+', ' '),
};

for (const [client, encode] of Object.entries(CLIENTS)) {
  test(`decodes base64 that is sent ${client}`, () => {
    const roundTrip = (bytes) => decodeBase64(encode(Buffer.from(bytes).toString('base64'))).equals(bytes);
    const files = fc.uint8Array({ minLength: 1, maxLength: 300, size: 'max' });
    fc.assert(fc.property(files, roundTrip), { seed: 1, numRuns: 1000 });
  });
}

test('reads the type and name of a data: URI', async () => {
  const data = BYTES.toString('base64');
  for (const [header, type, name] of [
    ['data:image/png;base64', 'image/png'],
    [' DATA:image/png; BASE64', 'image/png'],
    ['data:;base64'],
    ['data:video/webm;codecs=vp8,opus;base64', 'video/webm'],
    ['data:text/csv;charset=utf-8;name=caf%C3%A9.csv;base64', 'text/csv', 'café.csv'],
  ]) {
    const result = await assertArrives(fromBase64(`${header},${data}`));
    assert.equal([result.type, result.name], [type, name]);
  }
});

test('reads a data: URI that is not base64', async () => {
  await assertArrives('data:text/plain,100% a,b%20%C3%A9 é', Buffer.from('100% a,b é é'));
  await assertArrives('data:,%00%FF', Buffer.from([0, 255]));
});

test('refuses bad base64 instead of storing part of it', async () => {
  for (const [text, reason] of [
    ['', 'empty'],
    ['[object Object]', "'['"],
    ['hello world', "' '"],
    ['QUJDR', 'cut short'],
    ['QQ==QQ==', "'='"],
    ['data:image/png;base64,', 'empty'],
    ['data:image/png;base64', 'no comma'],
  ]) {
    await assertFails(fromBase64(text), 'UPLOAD_FAILED', reason);
  }
});

test('decodes 20 MB', () => {
  const bytes = Buffer.alloc(20_000_000, BYTES);
  assert.ok(bytes.equals(fromBase64(`data:image/png;base64,${bytes.toString('base64')}`).bytes));
});

test.run();
