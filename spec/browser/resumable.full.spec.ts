import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { eventually } from '../http/site.js';
import { tempFolder } from '../support/temp.js';
import { widgetSuite } from './site.js';
import { choose, note, press, reaches, upload } from './visitor.js';

const { test, open } = widgetSuite('large files');

const bytes = randomBytes(10_500_000).fill(0, 0, 64);
const path = join(tempFolder(), 'film.bin');
writeFileSync(path, bytes);

const assertStored = async (record) =>
  assert.ok(Buffer.concat(await (await record.openFile('map')).toArray()).equals(bytes));

/** Notes each tus request, and lets `answer` stand in for the server. */
async function watch(page, answer = (_call, _route) => undefined) {
  const calls = [];
  await page.route('**/uploads/resumable**', (route) => {
    const request = route.request();
    if (request.method() === 'GET') return route.continue();
    const call = [request.method(), request.headers()['upload-offset']].join(' ').trim();
    calls.push(call);
    return answer(call, route) ?? route.continue();
  });
  return calls;
}

test('only a large file loads the tus client, and it goes on after a cut and a restart', async () => {
  const html = { 'data-headers': '{"x-csrf-token":"secret"}' };
  const { page, save, requested, uploads } = await open({ map: {} }, { fields: { map: { html } } });
  await upload(page, 'map', note('small.txt'));
  assert.not.ok(requested.some((url) => url.includes('resumable')));

  const faults = new Map([
    ['PATCH 4000000', (route) => route.abort()],
    ['HEAD', (route) => route.fulfill({ status: 502 })],
  ]);
  const calls = await watch(page, (call, route) => {
    const fault = faults.get(call);
    faults.delete(call);
    return fault?.(route);
  });
  await choose(page, 'map', path);
  await reaches(page, 'film.bin', 'ready');
  assert.equal(calls, ['POST', 'PATCH 0', 'PATCH 4000000', 'HEAD', 'HEAD', 'PATCH 4000000', 'PATCH 8000000']);
  assert.ok(uploads.every((headers) => headers.get('x-csrf-token') === 'secret'));
  await assertStored(await save());
});

test('it goes on after a reload, and Cancel deletes what was sent', async () => {
  const { page, files } = await open({ map: {} });
  const calls = await watch(page, (call) => (call === 'PATCH 4000000' ? new Promise(() => {}) : undefined));
  await choose(page, 'map', path);
  await eventually(() => calls.length === 3, 'the first chunk is stored');
  await page.reload();
  await choose(page, 'map', path);
  await eventually(() => calls.length === 5, 'the upload has resumed');
  assert.equal(calls.slice(3), ['HEAD', 'PATCH 4000000']);
  await press(page, 'Cancel: film.bin');
  await eventually(() => !files().some((key) => key.startsWith('.uploads')), 'the parts have gone');
});

test("a rule's refusal is shown", async () => {
  const { page } = await open({ map: { types: ['text/plain'], messages: { types: 'is no text' } } });
  await choose(page, 'map', path);
  await reaches(page, 'film.bin', 'failed');
  assert.is(await page.locator('.stash-problem').textContent(), 'film.bin is no text');
});

test('a server with no tus gets the file in one request', async () => {
  for (const [failing, status] of [
    ['POST', 501],
    // As when a CORS rule hides the Location header.
    ['POST', 201],
    ['PATCH 0', 405],
  ]) {
    const { page, save } = await open({ map: {} });
    await watch(page, (call, route) => (call === failing ? route.fulfill({ status }) : undefined));
    await choose(page, 'map', path);
    await reaches(page, 'film.bin', 'ready');
    await assertStored(await save());
  }
});

test('a server that says it has no tus gets no tus request', async () => {
  const { page, save, requested } = await open({ map: {} });
  await page.route('**/uploads/resumable**', (route) => route.fulfill({ json: { resumable: false } }));
  await choose(page, 'map', path);
  await reaches(page, 'film.bin', 'ready');
  assert.is(requested.filter((url) => url.includes('resumable')).length, 1);
  await assertStored(await save());
});

test.run();
