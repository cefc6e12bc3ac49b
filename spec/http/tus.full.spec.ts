// Peers: oldest
import { disk } from 'stash-magic';
import { toNodeHandler } from 'stash-magic/http';
import { Upload } from 'tus-js-client';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { sweepUploads } from '../../src/attachment/staging/index.js';
import { filesUnder, tempFolder } from '../support/temp.js';
import { bytesOf, failure, imageFile } from '../support/treasures.js';
import { post } from './browser.js';
import { scratchFolders } from './scratch.js';
import { bodyOf, eventually, listen, site } from './site.js';

test.after.each(() => eventually(() => !scratchFolders().length, 'the scratch files have gone'));

const ENDPOINT = '/uploads/resumable?model=Treasure&attr=map';
const contentOf = async (record) => Buffer.concat(await (await record.openFile('map')).toArray());

/** Speaks tus by hand, to put requests in an order that a client would reach only by chance. */
async function begin(world, size, endpoint = ENDPOINT) {
  const call = (method, path, headers = {}, body = null) =>
    world.handler(post(body, path, { method, headers: { 'tus-resumable': '1.0.0', ...headers } }));
  const created = await call('POST', endpoint, { 'upload-length': size });
  const url = created.headers.get('location') ?? '';
  const head = () => call('HEAD', url);
  return {
    created,
    head,
    identifier: url.split('/').at(-1),
    offset: async () => Number((await head()).headers.get('upload-offset')),
    cancel: () => call('DELETE', url),
    patch: (offset, body) =>
      call(
        'PATCH',
        url,
        { 'upload-offset': offset, 'content-type': 'application/offset+octet-stream' },
        body,
      ),
  };
}

function openBody(text) {
  const { readable, writable } = new TransformStream();
  const writer = writable.getWriter();
  const written = writer.write(Buffer.from(text));
  return { body: readable, cut: () => written.then(() => writer.abort(new Error('reset'))) };
}

test("the real client's finished upload is an identifier like any other", async () => {
  const world = site();
  const { origin, close } = await listen(toNodeHandler(world.handler));
  const bytes = await bytesOf(await imageFile('bay.png'));
  try {
    for (const options of [
      { chunkSize: 100 },
      { uploadDataDuringCreation: true },
      { overridePatchMethod: true },
      { endpoint: `${origin}/uploads/resumable` },
    ]) {
      const upload = new Upload(bytes, {
        endpoint: origin + ENDPOINT,
        metadata: { filename: 'île.png' },
        ...options,
      });
      await new Promise(
        (onSuccess, onError) => Object.assign(upload.options, { onSuccess, onError }) && upload.start(),
      );
      const identifier = upload.url.split('/').at(-1);
      const held = await world.get(`/uploads/${identifier}/download`);
      assert.equal([held.headers.get('content-type'), await bodyOf(held)], ['image/png', bytes]);

      const isHeld = async () => (await (await world.get(`/uploads/${identifier}/status`)).json()).held;
      assert.is(await isHeld(), true);
      const record = await world.Treasure.create({ map: identifier });
      assert.equal(
        [record.fileInfo('map').originalName, await contentOf(record), await isHeld()],
        ['île.png', bytes, false],
      );
    }
    assert.not.ok(world.files().some((key) => key.startsWith('.uploads')));
  } finally {
    close();
  }
});

test('authorize is asked for each request, about the attachment that the upload was created for', async () => {
  const world = site();
  const upload = await begin(world, 4);
  assert.is(upload.created.headers.get('access-control-allow-origin'), null);
  world.verdict = false;
  const answers = [
    await upload.head(),
    await upload.patch(0, 'gold'),
    await upload.cancel(),
    (await begin(world, 4)).created,
  ];
  assert.equal(
    answers.map(({ status }) => status),
    [403, 403, 403, 403],
  );
  assert.equal(
    world.asked.map(({ action, attr }) => `${action} ${attr}`),
    Array(5).fill('upload map'),
  );
  assert.is(world.files().length, 1);
});

test('maxSize, the declared length and the other rules apply', async () => {
  const world = site({ map: { maxSize: 10, types: ['image/*'] } });
  const { created } = await begin(world, 11);
  assert.equal([created.status, (await created.json()).errors[0].code], [413, 'maxSize']);
  const upload = await begin(world, 4);
  assert.is((await upload.patch(0, 'too much')).status, 413);
  assert.is((await upload.patch(2, 'ld')).status, 409);
  const refused = await upload.patch(0, 'gold');
  assert.equal([refused.status, (await refused.json()).errors[0].code], [422, 'types']);
  assert.equal([(await upload.head()).status, world.files()], [404, []]);
});

test('an unfinished upload cannot be attached, and goes when it is cancelled or expires', async () => {
  const root = tempFolder();
  const storage = disk({ root });
  const world = site({ map: {} }, { storage }, { expiresIn: 100 });
  const [cancelled, abandoned] = [await begin(world, 4), await begin(world, 4)];
  const expires = Date.parse(abandoned.created.headers.get('upload-expires'));
  assert.ok(Math.abs(expires - Date.now() - 100_000) < 50_000);
  for (const upload of [cancelled, abandoned]) await upload.patch(0, 'go');
  const { errors } = await failure('VALIDATION_FAILED', world.Treasure.create({ map: abandoned.identifier }));
  assert.is(errors[0].code, 'uploadExpired');
  assert.equal([(await cancelled.cancel()).status, filesUnder(root).length], [204, 2]);

  const { now } = Date;
  Date.now = () => now() + 102_000;
  try {
    assert.is((await abandoned.patch(2, 'ld')).status, 404);
    await sweepUploads(storage);
  } finally {
    Date.now = now;
  }
  assert.equal(filesUnder(root), []);
});

test('what came before a stall is kept', async () => {
  const upload = await begin(site({ map: { timeout: 50 } }), 10);
  await upload.patch(0, openBody('abc').body);
  assert.is(await upload.offset(), 3);
});

test('a broken request that ends after the client has resumed does no harm', async () => {
  const world = site();
  const upload = await begin(world, 10);
  const { body, cut } = openBody('abcde');
  const broken = upload.patch(0, body);
  await eventually(() => scratchFolders().length, 'the first request is being read');
  await upload.patch(0, 'ab');
  await upload.patch(2, 'cd');
  await cut();
  await broken;
  assert.is(await upload.offset(), 5);
  await upload.patch(5, 'fghij');
  assert.is(String(await contentOf(await world.Treasure.create({ map: upload.identifier }))), 'abcdefghij');
});

test('an upload whose last step failed is finished by the next requests', async () => {
  const real = disk({ root: tempFolder() });
  let isDown = true;
  const put = (key, ...rest) =>
    isDown && /-\w{40}$/.test(key) ? Promise.reject(new Error('down')) : real.put(key, ...rest);
  const world = site({ map: {} }, { storage: { ...real, put } });
  const upload = await begin(world, 4);
  assert.is(await upload.patch(0, 'gold').catch(({ message }) => message), 'down');
  isDown = false;
  assert.equal(await Promise.all([upload.offset(), upload.offset(), upload.offset()]), [4, 4, 4]);
  assert.is(String(await contentOf(await world.Treasure.create({ map: upload.identifier }))), 'gold');
  assert.is((await world.Treasure.create({ map: (await begin(world, 0)).identifier })).map.size, 0);
});

test.run();
