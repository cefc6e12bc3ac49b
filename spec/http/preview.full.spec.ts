import { readFileSync } from 'node:fs';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { corpusPath, corpusTest } from '../support/corpus.js';
import { assertQuarters, readImage } from '../support/images.js';
import { bytesOf, imageFile, textFile } from '../support/treasures.js';
import { quartersClip } from '../video/support.js';
import { elementsOf, formOf, itemsOf, send } from './browser.js';
import { scratchFolders } from './scratch.js';
import { bodyOf, site } from './site.js';

test.after.each(() => assert.equal(scratchFolders(), []));

const scan = await imageFile('scan.tiff', { width: 2000, height: 1000 });
const previewIn = (html) => elementsOf(html).find((element) => element.class === 'stash-preview')?.src;

async function assertWholeScan(response) {
  const image = await readImage(await bodyOf(response));
  assert.equal([image.size, response.headers.get('stash-original-size')], ['1600x800', '2000x1000']);
  assertQuarters(image);
}

async function previewOf(world, file) {
  const { upload } = await (await world.upload(file)).json();
  return world.get(`/uploads/${upload.identifier}/preview?model=Treasure&attr=map`);
}

test('a refused form shows a held upload that browsers cannot draw', async () => {
  const world = site();
  const record = await send(world.Treasure, null, formOf({ name: 'bad', map: scan }));
  const url = previewIn(record.fileField('map'));
  await assertWholeScan(await world.get(url));
  world.verdict = false;
  assert.equal([(await world.get(url)).status, world.asked.at(-1).action], [403, 'preview']);
});

test('a stored one is shown whole despite its crop, and only to someone who may upload', async () => {
  const asked = [];
  const authorize = (request, { action }) =>
    asked.push(action) && (action === 'read' || request.headers.has('cookie'));
  const map = { editable: ['crop'], styles: { 'out.png': '40x40#' } };
  const { Treasure, get } = site({ map, stamp: {} }, {}, { authorize });
  const record = await Treasure.create({ map: scan, stamp: scan });
  await record.editFile('map', { crop: { x: 0, y: 0, width: 100, height: 100 } });

  const url = itemsOf(record.fileField('map'))[0]['data-preview-url'];
  assert.equal([(await get(url)).status, asked], [403, ['read', 'upload']]);
  await assertWholeScan(await get(url, { cookie: 'a=1' }));
  assert.match(previewIn(record.fileField('map')), 'map.out.png');
  await assertWholeScan(await get(previewIn(record.fileField('stamp')), { cookie: 'a=1' }));
});

test('a video is previewed by its poster', async () => {
  const response = await previewOf(site(), await quartersClip('clip.mp4', '-pix_fmt yuv420p'));
  assertQuarters(await readImage(await bodyOf(response)));
});

corpusTest('a HEIC, a raw file and a PDF are drawn, and the images have a size to crop by', async () => {
  const sizes = {
    'heic/IMG_5195.HEIC': '2566x3313',
    'wider/canon.dng': '1224x816',
    'documents/fixture.pdf': null,
  };
  for (const [path, size] of Object.entries(sizes)) {
    const { headers } = await previewOf(site(), new File([readFileSync(corpusPath(path))], path));
    assert.equal([headers.get('content-type'), headers.get('stash-original-size')], ['image/jpeg', size]);
  }
});

test('what cannot or may not be drawn has no preview', async () => {
  const damaged = new File([(await bytesOf(scan)).subarray(0, 200)], 'scan.tiff');
  for (const [map, file] of [
    [{}, textFile('gold')],
    [{}, damaged],
    [{ maxPixels: 1000 }, scan],
  ]) {
    assert.is((await previewOf(site({ map }), file)).status, 204);
  }
  const unknown = `/uploads/stash_zzzzzz_${'a'.repeat(32)}/preview?model=Treasure&attr=map`;
  assert.is((await site().get(unknown)).status, 404);
});

test.run();
