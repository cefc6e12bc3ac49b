import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { tempFolder } from '../support/temp.js';
import { textFile } from '../support/treasures.js';
import { widgetSuite } from './site.js';
import {
  choose,
  focused,
  holdUploads,
  item,
  listenTo,
  note,
  picture,
  press,
  reaches,
  shownNames,
  storedNames,
  upload,
} from './visitor.js';

const { test, open } = widgetSuite('uploading');
const GALLERY = { photos: { many: true, editable: ['title'] } };
const SINGLE = { map: { editable: ['title'] } };
const problemOf = (page, name) => item(page, name).getByRole('alert').textContent();
const textOf = async (record, target) => (await (await record.openFile(target)).toArray()).join('');

test('chosen files get previews and titles, and their bytes are sent only once', async () => {
  const { page, save, posts, bytes } = await open(GALLERY);
  const heard = await listenTo(page);
  const bay = await picture('bay.png');
  await upload(page, 'photos', bay, note('<b>$&.txt', 'x'.repeat(50_000)));
  assert.equal(await shownNames(page), ['bay.png', '<b>$&.txt']);
  assert.is(
    await item(page, 'bay.png')
      .locator('img')
      .evaluate((img) => img.decode().then(() => img.naturalWidth)),
    120,
  );
  assert.is(await page.locator('.stash-size').last().textContent(), '50 kB');
  assert.equal((await heard()).sort(), ['<b>$&.txt is uploaded.', 'bay.png is uploaded.']);
  await item(page, 'bay.png').getByLabel('Title').fill('The bay');

  const { photos } = await save();
  assert.equal(
    photos.map(({ title }) => title),
    ['The bay', undefined],
  );
  assert.ok(bytes(`Treasure/1/${photos[0].name}`).equals(bay.buffer));
  assert.ok(posts[0]['content-length'] < 5000);
});

test('takes files that are dropped', async () => {
  const { page, save } = await open(GALLERY);
  const path = join(tempFolder(), 'dropped.txt');
  writeFileSync(path, 'From the desktop');
  const { x, y } = await page.locator('.stash-choose').boundingBox();
  const session = await page.context().newCDPSession(page);
  const data = { items: [], files: [path], dragOperationsMask: 1 };
  const act = (type) => session.send('Input.dispatchDragEvent', { type, x: x + 20, y: y + 20, data });
  await act('dragEnter');
  await act('dragOver');
  await page.locator('stash-field[data-dragging]').waitFor();
  await act('drop');
  await reaches(page, 'dropped.txt', 'ready');
  assert.is(await page.locator('[data-dragging]').count(), 0);
  const record = await save();
  assert.equal([storedNames(record), await textOf(record, 'photos')], [['dropped.txt'], 'From the desktop']);
});

test('a pasted picture goes to the field with the focus, and not to one when typing elsewhere', async () => {
  const device = { permissions: ['clipboard-read', 'clipboard-write'] };
  const { page, save } = await open({ ...SINGLE, ...GALLERY }, { device });
  await page.evaluate(
    (bytes) =>
      navigator.clipboard.write([
        new ClipboardItem({ 'image/png': new Blob([new Uint8Array(bytes)], { type: 'image/png' }) }),
      ]),
    [...(await picture('any.png')).buffer],
  );
  await page.locator('#stash-map').hover();
  await page.getByLabel('Name').press('ControlOrMeta+V');
  await page.locator('#stash-photos').press('ControlOrMeta+V');
  await reaches(page, 'image.png', 'ready');
  const record = await save();
  assert.equal([record.map, record.photos.length, record.fileInfo('photos').width], [null, 1, 120]);
});

test('shows progress, and a cancelled upload stops and stays out of the form', async () => {
  const { page, save } = await open(GALLERY);
  const session = await page.context().newCDPSession(page);
  const throttle = (uploadThroughput) =>
    session.send('Network.emulateNetworkConditions', {
      offline: false,
      latency: 0,
      downloadThroughput: -1,
      uploadThroughput,
    });
  await session.send('Network.enable');
  await throttle(30_000);
  await choose(page, 'photos', note('big.txt', 'x'.repeat(3_000_000)));
  const bar = page.getByRole('progressbar', { name: 'Uploading big.txt' });
  await bar.and(page.locator('[value^="0."]')).waitFor();
  await Promise.all([page.waitForEvent('requestfailed'), press(page, 'Cancel: big.txt')]);
  assert.equal([await shownNames(page), await focused(page)], [[], 'stash-photos']);
  await throttle(-1);
  assert.equal((await save()).photos, []);
});

test('a failed upload can be retried, and keeps its place and title', async () => {
  const { page, save } = await open(GALLERY);
  const held = await holdUploads(page);
  await choose(page, 'photos', note('a.txt'));
  const first = await held.next();
  await item(page, 'a.txt').getByLabel('Title').fill('First');
  await choose(page, 'photos', note('b.txt'));
  await (await held.next()).continue();
  await reaches(page, 'b.txt', 'ready');
  await first.abort();

  const mishaps = [
    [{ status: 200, contentType: 'text/html', body: 'Please sign in' }, 'a.txt could not be uploaded.'],
    [{ status: 403 }, 'a.txt could not be uploaded.'],
    [undefined, 'You are not allowed to upload a.txt. You may need to sign in again.'],
  ];
  for (const [next, messageBefore] of mishaps) {
    await reaches(page, 'a.txt', 'failed');
    assert.is(await problemOf(page, 'a.txt'), messageBefore);
    await press(page, 'Retry: a.txt');
    assert.is(await focused(page), 'Cancel: a.txt');
    const route = await held.next();
    await (next ? route.fulfill(next) : route.continue());
  }
  const record = await save();
  assert.equal([storedNames(record), record.photos[0].title], [['a.txt', 'b.txt'], 'First']);
});

test('where no handler is mounted, the console says how to fix it', async () => {
  const { page } = await open(SINGLE);
  const held = await holdUploads(page);
  const advice = page.waitForEvent('console', (message) => message.text().includes('basePath'));
  await choose(page, 'map', note('a.txt'));
  await (await held.next()).fulfill({ status: 404, contentType: 'text/html', body: 'Cannot POST' });
  assert.match((await advice).text(), /no handler answered POST .*\/uploads\?model=/);
});

test("the server's refusals stand beside the file, and what is too large or too many is never sent", async () => {
  const photos = { many: true, maxCount: 2, maxSize: 5000, types: ['image/*'], minWidth: 100 };
  const { page, uploads } = await open({ photos });
  await choose(page, 'photos', [
    note('notes.txt'),
    await picture('tiny.png', { width: 10 }),
    note('big.txt', 'x'.repeat(5001)),
  ]);
  for (const name of ['notes.txt', 'tiny.png']) await reaches(page, name, 'failed');
  assert.is(await problemOf(page, 'notes.txt'), 'notes.txt is not an accepted kind of file (text/plain)');
  assert.is(await problemOf(page, 'tiny.png'), 'tiny.png must be at least 100 pixels wide');
  assert.is(await problemOf(page, 'big.txt'), 'big.txt is too large (at most 5 kB)');
  assert.is(await page.getByRole('button', { name: 'Retry' }).count(), 0);

  await choose(page, 'photos', await Promise.all(['a.png', 'b.png', 'c.png'].map((name) => picture(name))));
  for (const name of ['a.png', 'b.png']) await reaches(page, name, 'ready');
  assert.equal(
    [await problemOf(page, 'c.png'), uploads.length],
    ['There is no room for c.png (at most 2)', 4],
  );
  await press(page, 'Remove: a.png');
  await press(page, 'Retry: c.png');
  await reaches(page, 'c.png', 'ready');
});

test('sends three files at a time, and keeps them in the order chosen', async () => {
  const { page, save } = await open(GALLERY);
  const held = await holdUploads(page);
  const names = ['a.txt', 'b.txt', 'c.txt', 'd.txt', 'e.txt'];
  await choose(
    page,
    'photos',
    names.map((name) => note(name)),
  );
  const running = [await held.next(), await held.next(), await held.next()];
  await press(page, 'Cancel: d.txt');
  assert.is(held.waiting(), 0);
  for (const route of running.reverse()) await route.continue();
  await (await held.next()).continue();
  assert.equal(storedNames(await save()), ['a.txt', 'b.txt', 'c.txt', 'e.txt']);
});

test('a replacement takes over the title, and the stored file is back if it is withdrawn', async () => {
  const { page, save } = await open(SINGLE, { values: { map: textFile('Old', 'old.txt') } });
  await page.getByLabel('Title').fill('Kept');
  await upload(page, 'map', note('wrong.txt'));
  assert.equal(await shownNames(page), ['wrong.txt']);
  await press(page, 'Remove: wrong.txt');
  assert.equal(await shownNames(page), ['old.txt']);
  await upload(page, 'map', note('second.txt'));
  await upload(page, 'map', note('third.txt', 'New'));
  assert.equal(await shownNames(page), ['third.txt']);
  const record = await save();
  assert.equal([await textOf(record, 'map'), record.fileInfo('map').title], ['New', 'Kept']);
});

test('headers from configure() and from the markup go with each upload', async () => {
  const html = { 'data-headers': JSON.stringify({ 'X-Own': 'field' }) };
  const { page, uploads } = await open(GALLERY, { fields: { photos: { html } } });
  await page.evaluate(`import('/widget/index.js').then(({ configure }) => {
    let count = 0;
    configure({ headers: async () => ({ 'x-csrf-token': 'token ' + ++count, 'x-own': 'shared' }) });
  })`);
  await upload(page, 'photos', note('a.txt'));
  await upload(page, 'photos', note('b.txt'));
  const seen = uploads.map((headers) => `${headers.get('x-csrf-token')}, ${headers.get('x-own')}`);
  assert.equal(seen, ['token 1, field', 'token 2, field']);
});

test('cookies go to a handler on another origin only when that is asked for', async () => {
  const cookies = [];
  const other = createServer((request, response) => {
    if (request.method === 'POST') cookies.push(request.headers.cookie);
    response.setHeader('access-control-allow-origin', request.headers.origin);
    response.setHeader('access-control-allow-credentials', 'true');
    response.writeHead(request.method === 'POST' ? 500 : 204).end();
  });
  await once(other.listen(0, '127.0.0.1').unref(), 'listening');
  const html = { 'data-upload-url': `http://127.0.0.1:${other.address().port}/uploads` };
  const { page } = await open(GALLERY, { fields: { photos: { html } } });
  await page.evaluate(`document.cookie = 'session=1'`);
  await choose(page, 'photos', note('a.txt'));
  await reaches(page, 'a.txt', 'failed');
  await page.evaluate(
    `import('/widget/index.js').then(({ configure }) => configure({ withCredentials: true }))`,
  );
  await press(page, 'Retry: a.txt');
  await reaches(page, 'a.txt', 'failed');
  assert.equal(cookies, [undefined, 'session=1']);
});

test.run();
