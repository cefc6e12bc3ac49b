import { disk, stash } from 'stash-magic';
import { createHandler, presignUpload, receiveUpload, sendUpload } from 'stash-magic/http';
import { model } from 'stash-magic/kysely';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { tempFolder } from '../support/temp.js';
import { failure, textFile } from '../support/treasures.js';
import { formOf, post } from './browser.js';
import { scratchFolders } from './scratch.js';
import { fileHead, site, streamed } from './site.js';

test.after.each(() => assert.equal(scratchFolders(), []));

const FOR_MAP = '?model=Treasure&attr=map';
const uploaded = async (response) => (await (await response).json()).upload;
const refusal = async (work) => (await failure('VALIDATION_FAILED', work)).errors[0].code;

async function later(seconds, work) {
  const { now } = Date;
  Date.now = () => now() + seconds * 1000;
  await work().finally(() => Object.assign(Date, { now }));
}

test('an upload can be downloaded, and attached once', async () => {
  const { Treasure, upload, get, files, bytes } = site();
  const response = await upload(textFile('gold', 'Île "1".v2.txt'));
  const body = await response.json();
  const { identifier } = body.upload;
  const download_url = `http://shop.test/uploads/${identifier}/download`;
  assert.is(response.status, 201);
  assert.equal(body, {
    upload: { identifier, file_name: 'Île "1".v2', file_extension: 'txt', download_url },
  });
  assert.is(await (await get(download_url)).text(), 'gold');
  assert.not.match(files().join(), identifier.slice(-32));

  const record = await Treasure.create({ map: identifier });
  assert.equal(
    [record.fileInfo('map').originalName, String(bytes('Treasure/1/map.txt'))],
    ['Île "1".v2.txt', 'gold'],
  );
  assert.equal(files(), ['Treasure/1/map.txt']);
  assert.is(await refusal(Treasure.create({ map: identifier })), 'uploadExpired');
  for (const url of [download_url, '/uploads/nonsense/download']) assert.is((await get(url)).status, 404);
});

test('an upload that named no attachment is validated when it is attached', async () => {
  const { Treasure, upload } = site({ map: { types: ['application/pdf'] } });
  const { identifier } = await uploaded(upload(new File(['text'], 'a.pdf', { type: 'application/pdf' })));
  assert.is(await refusal(Treasure.create({ map: identifier })), 'types');
});

test('models on different storages can each attach an upload that named none', async () => {
  const { Treasure, db } = site();
  const attachments = { stamp: {} };
  class Letter extends stash(model(db, 'treasures'), {
    storage: disk({ root: tempFolder() }),
    attachments,
  }) {}
  const handler = createHandler({ models: [Treasure, Letter], authorize: () => true });
  const { identifier } = await uploaded(handler(post(formOf({ file: textFile('gold') }), '/uploads')));
  assert.is((await Letter.create({ stamp: identifier })).stamp.size, 4);
});

test('identifiers expire, and a later upload sweeps them away', async () => {
  const { Treasure, upload, get, files } = site({ map: {} }, {}, { expiresIn: 60 });
  const { identifier, download_url } = await uploaded(upload(textFile('old')));
  const before = files();
  await later(3700, async () => {
    assert.is((await get(download_url)).status, 404);
    await upload(textFile('new'));
    assert.equal([files().length, files().filter((key) => before.includes(key))], [2, []]);
    assert.is(await refusal(Treasure.create({ map: identifier })), 'uploadExpired');
  });
});

test("an attachment's rules give 422 in the asked language, and nothing is held", async () => {
  const { upload, files } = site(
    { map: { types: ['image/*'] } },
    { locales: { fr: { types: 'est refusé' } } },
  );
  const response = await upload(textFile('text'), `${FOR_MAP}&locale=fr-CA`);
  const [{ attr, code, message }] = (await response.json()).errors;
  assert.equal([response.status, attr, code, message, files()], [422, 'map', 'types', 'est refusé', []]);
});

test('past the size limit the answer is 413, and the rest is not read', async () => {
  const { handler, upload, files } = site({ map: { maxSize: 100_000 } });
  for (const [headers, most] of [
    [{}, 40],
    [{ 'content-length': '9000000000' }, 1],
  ]) {
    let chunks = 0;
    const endless = () => ++chunks && Buffer.alloc(16_000);
    const response = await handler(streamed(`/uploads${FOR_MAP}`, fileHead('file'), endless, headers));
    assert.equal(
      [response.status, (await response.json()).errors[0].message],
      [413, 'is too large (at most 100 kB)'],
    );
    assert.ok(chunks <= most, `${chunks} chunks were read`);
  }
  assert.equal(files(), []);
  assert.is((await upload(textFile('x'.repeat(100_001)), FOR_MAP)).status, 413);
  assert.is((await upload(textFile('x'.repeat(100_000)), FOR_MAP)).status, 201);
});

test('authorize is asked before the body is read, and before a preview', async () => {
  const world = site();
  const { download_url, identifier } = await uploaded(world.upload(textFile('x')));
  world.verdict = false;
  const request = post(formOf({ file: textFile('x') }), `/uploads${FOR_MAP}`);
  assert.equal([(await world.handler(request, 'mine')).status, request.bodyUsed], [403, false]);
  assert.is((await world.get(download_url)).status, 403);
  assert.equal(world.asked.slice(1), [
    { action: 'upload', isPublic: false, model: world.Treasure, attr: 'map', locals: 'mine' },
    { action: 'preview', isPublic: false, identifier, locals: undefined },
  ]);
});

test('bad requests', async () => {
  const { handler, upload, files } = site();
  const cases = [
    [400, upload(textFile('x'), '?model=Nope')],
    [400, upload(textFile('x'), '?model=Treasure&attr=constructor')],
    [400, upload(textFile('x'), '?attr=map')],
    [400, upload('text')],
    [400, upload(new File([], ''))],
    [413, upload([textFile('1'), textFile('2')])],
    [415, handler(post('{}', '/uploads'))],
    [400, handler(post(null, `/uploads/presign${FOR_MAP}`))],
  ];
  assert.equal(
    await Promise.all(cases.map(async ([, sent]) => (await sent).status)),
    cases.map(([status]) => status),
  );
  assert.equal(files(), []);
});

test('a held web page is never shown', async () => {
  const { upload, get } = site();
  const page = new File(['<!doctype html><script>1</script>'], 'a.png', { type: 'image/png' });
  const { headers } = await get((await uploaded(upload(page))).download_url, {}, 'HEAD');
  assert.match(headers.get('content-disposition'), /^attachment/);
  assert.match(headers.get('content-security-policy'), 'sandbox');
});

test('the parts work in a route of your own', async () => {
  const { Treasure } = site();
  const { identifier, ...facts } = await receiveUpload(post(formOf({ file: textFile('gold') })), {
    model: Treasure,
  });
  assert.equal(facts, { name: 'notes.txt', type: 'text/plain', size: 4 });
  assert.is(
    await (await sendUpload(new Request('http://shop.test'), identifier, { model: Treasure })).text(),
    'gold',
  );
  await failure('NOT_PRESIGNABLE', presignUpload({ model: Treasure, attr: 'map' }));
});

test.run();
