import { once } from 'node:events';
import { existsSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { mock } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { receive } from '../../src/upload/receive.js';
import { fromPath } from '../../src/upload/sources.js';
import { Upload } from '../../src/upload/upload.js';
import { tempFolder } from '../support/temp.js';
import { assertFails, BYTES, received, withServer } from './support.js';

test("a large local file becomes a private copy, which a later write to the caller's leaves alone", async () => {
  const [source, copy] = ['source', 'copy'].map((name) => join(tempFolder(), name));
  const bytes = Buffer.alloc(2_000_000, BYTES);
  writeFileSync(source, bytes, { mode: 0o755 });
  await assertFails(fromPath(source), 'FILE_TOO_LARGE', '1999999 bytes', { maxSize: 1_999_999 });
  const { size } = await receive(fromPath(source), copy, { maxSize: Infinity, timeout: Infinity });
  writeFileSync(source, 'changed');
  assert.equal(
    [size, readFileSync(copy).equals(bytes), statSync(copy).mode & 0o777],
    [2_000_000, true, 0o600],
  );
});

test('takes a file of exactly maxSize, and not one byte more', async () => {
  for (const make of [() => BYTES, () => Readable.from([BYTES])]) {
    assert.is((await received(make(), { maxSize: 1024 })).size, 1024);
    await assertFails(make(), 'FILE_TOO_LARGE', '1023 bytes', { maxSize: 1023 });
  }
});

test('cuts an endless stream off at maxSize', async () => {
  let sent = 0;
  const endless = new Readable({
    read() {
      sent += BYTES.length;
      this.push(BYTES);
    },
  });
  await assertFails(endless, 'FILE_TOO_LARGE', 'maxSize', { maxSize: 100_000 });
  assert.ok(endless.destroyed);
  assert.ok(sent < 300_000, `read ${sent} bytes`);
});

test('does not trust a declared size', async () => {
  const upload = new Upload({ size: 1, open: async () => ({ body: Readable.from([BYTES]) }) });
  await assertFails(upload, 'FILE_TOO_LARGE', 'maxSize', { maxSize: 10 });
});

test('refuses a file that a form parser cut short', async () => {
  await assertFails(
    Object.assign(Readable.from([BYTES]), { truncated: true }),
    'FILE_TOO_LARGE',
    'form parser',
  );
});

test('gives up on a source that stalls, and releases it', async () => {
  const node = new PassThrough();
  node.write(BYTES);
  let cancelled = false;
  const web = new ReadableStream({
    cancel() {
      cancelled = true;
    },
  });
  const never = new Promise(() => {});
  const generator = Readable.from(
    (async function* () {
      yield BYTES;
      await never;
    })(),
  );
  for (const value of [node, web, generator, new Upload({ open: () => never })]) {
    await assertFails(value, 'UPLOAD_FAILED', 'no bytes arrived for 20 ms', { timeout: 20 });
  }
  assert.equal([node.destroyed, cancelled], [true, true]);
});

test('releases a source that opens after the time limit', async () => {
  const body = new PassThrough();
  let open: (source) => void;
  const opening = new Promise((resolve) => (open = resolve));
  await assertFails(new Upload({ open: () => opening }), 'UPLOAD_FAILED', 'stalled', { timeout: 5 });
  open({ body });
  await setImmediate();
  assert.ok(body.destroyed);
});

test('waits for a slow source as long as bytes keep coming', async () => {
  // Bytes come only when asked for, so that exactly one pause falls into each wait.
  const dripping = (pause) =>
    Object.assign(new PassThrough(), {
      async *[Symbol.asyncIterator]() {
        for (let sent = 0; sent < 5; sent++) {
          await setImmediate();
          mock.timers.tick(pause);
          yield BYTES;
        }
      },
    });
  mock.timers.enable({ apis: ['setTimeout'] });
  try {
    assert.is((await received(dripping(599), { timeout: 600 })).size, 5 * 1024);
    await assertFails(dripping(600), 'UPLOAD_FAILED', 'stalled', { timeout: 600 });
    assert.is((await received(dripping(2 ** 32), { timeout: Infinity, maxSize: Infinity })).size, 5 * 1024);
  } finally {
    mock.timers.reset();
  }
});

test('leaves nothing of a request that its client aborts', () =>
  withServer(undefined, async (host, server) => {
    const client = request(`http://${host}`, { method: 'POST' }).on('error', () => {});
    client.write(BYTES);
    const [incoming] = await once(server, 'request');
    const failing = assertFails(incoming, 'UPLOAD_FAILED', 'aborted');
    while (!incoming.readableDidRead) await setImmediate();
    client.destroy();
    await failing;
  }));

test('a request that is too large can still be answered', () =>
  withServer(undefined, async (host, server) => {
    const client = request(`http://${host}`, { method: 'POST' });
    client.write(BYTES);
    const [incoming, response] = await once(server, 'request');
    await assertFails(incoming, 'FILE_TOO_LARGE', 'maxSize', { maxSize: 10 });
    response.writeHead(413).end();
    const [answer] = await once(client, 'response');
    client.destroy();
    assert.is(answer.statusCode, 413);
  }));

(existsSync('/dev/full') ? test : test.skip)("a full disk is not the visitor's fault", async () => {
  const folder = tempFolder();
  symlinkSync('/dev/full', join(folder, 'received'));
  const stream = Readable.from([BYTES, BYTES]);
  const error = await received(stream, {}, folder).catch((failure) => failure);
  assert.equal([error.code, error.cause.code, stream.destroyed], ['TEMP_WRITE_FAILED', 'ENOSPC', true]);
});

test.run();
