import * as assert from 'uvu/assert';
import { assertColor, assertQuarters, BLUE, GREEN, RED, readImage, YELLOW } from '../support/images.js';
import { imageFile } from '../support/treasures.js';
import { widgetSuite } from './site.js';
import {
  apply,
  dialogGone,
  dismiss,
  drag,
  dragCorner,
  fingerOn,
  focused,
  item,
  picture,
  press,
  upload,
} from './visitor.js';

const { test, open } = widgetSuite('cropping');
const framed = (more = {}) => ({ editable: ['crop', 'focus'], styles: { 'out.png': '40x40#' }, ...more });
const SIZE = { width: 600, height: 400 };
const styleOf = (record, target = 'map') => readImage(record.filePath(target, 'out.png', true));
const cropOf = (page) => page.locator('[data-field=crop]').inputValue();
const colorAt = async (locator, x, y) => {
  const shot = await readImage(await locator.screenshot());
  return shot.pixel(shot.width * x, shot.height * y);
};

async function openCrop(page, name) {
  await press(page, `Crop: ${name}`);
  await page.getByRole('application').waitFor();
}

test('Cropper is fetched at the first crop, whose box keeps its ratio and stays inside the image', async () => {
  const values = { map: await imageFile('map.png', SIZE) };
  const { page, requested, save, bytes } = await open(
    { map: framed() },
    { values, fields: { map: { cropRatio: 1 } } },
  );
  const original = bytes('Treasure/1/map.png');
  await page.getByRole('button', { name: 'Crop' }).waitFor();
  assert.not.ok(requested.some((url) => /crop-editor|sortable/.test(url)));
  await openCrop(page, 'map.png');
  assert.ok(requested.some((url) => url.includes('crop-editor')));
  const readout = () => page.locator('.stash-readout').textContent();
  assert.is(await readout(), '400 × 400 pixels, from 100, 0');

  await dragCorner(page, 'nw', -0.1, -0.1);
  assert.is(await readout(), '400 × 400 pixels, from 100, 0');
  await dragCorner(page, 'se', 0.45, 0.5);
  await drag(page, page.getByRole('application'), 1.05, 1.05);
  await apply(page);
  assertColor(await colorAt(page.locator('.stash-thumb'), 0.1, 0.1), YELLOW);

  const record = await save();
  const { x, y, width, height } = record.fileInfo('map').crop;
  assert.equal([x + width, y + height, width], [600, 400, height]);
  assert.ok(Math.abs(width - 170) <= 2, `${width} pixels wide`);
  assertQuarters(await styleOf(record), [YELLOW, YELLOW, YELLOW, YELLOW]);
  assert.ok(bytes('Treasure/1/map.png').equals(original));
});

// The colour that each EXIF orientation brings to the top left.
const TOP_LEFT = { 2: GREEN, 3: YELLOW, 4: BLUE, 5: RED, 6: BLUE, 7: YELLOW, 8: GREEN };
const TURNED = [
  ...Object.keys(TOP_LEFT).map((turn) => `${turn}.jpg`),
  '6.png',
  '8.avif',
  '6.webp',
  '3.webp',
  '7.webp',
];

test('what the visitor frames in a rotated photo is what is cropped, before it is saved and after', async () => {
  const { page, save } = await open({ photos: framed({ many: true }) });
  const turnOf = (name) => Number.parseInt(name, 10);
  await upload(
    page,
    'photos',
    ...(await Promise.all(
      TURNED.map((name) => picture(name, { width: 300, height: 200, orientation: turnOf(name) })),
    )),
  );
  const seesUpright = async (name) => {
    await openCrop(page, name);
    assertColor(await colorAt(page.locator('.stash-stage'), 0.2, 0.2), TOP_LEFT[turnOf(name)], 20, name);
  };
  for (const name of TURNED) {
    await seesUpright(name);
    await dragCorner(page, 'se', 0.45, 0.45);
    await apply(page);
  }

  const record = await save();
  for (const [index, name] of TURNED.entries()) {
    const { crop, width, height } = record.fileInfo(record.photos[index]);
    assert.is(width, turnOf(name) > 4 ? 200 : 300, name);
    assert.ok(Math.abs(crop.width - width * 0.45) < 2 && Math.abs(crop.height - height * 0.45) < 2, name);
    const { quarters } = await styleOf(record, record.photos[index]);
    for (const color of quarters) assertColor(color, TOP_LEFT[turnOf(name)], 20, name);
  }
  await page.goto(new URL('/', page.url()).href);
  for (const name of ['6.jpg', '6.webp']) {
    await seesUpright(name);
    await dismiss(page);
  }
});

test('a crop is scaled along when the original is shrunk on the way in', async () => {
  const { page, save } = await open({ map: framed({ original: '300x300>' }) });
  await upload(page, 'map', await picture('map.png', SIZE));
  await openCrop(page, 'map.png');
  await dragCorner(page, 'sw', 0.55, 0.45);
  await apply(page);
  assertQuarters(await styleOf(await save()), [GREEN, GREEN, GREEN, GREEN]);
});

test('the keyboard crops; Escape keeps the box, Reset drops it, and the focus comes back', async () => {
  const { page, posts } = await open(
    { map: framed() },
    { values: { map: await imageFile('map.png', SIZE) } },
  );
  const keys = async (...names) => {
    await openCrop(page, 'map.png');
    for (const name of names) await page.keyboard.press(name);
    await dialogGone(page);
    return cropOf(page);
  };
  const shrink = ['Shift+ArrowLeft', 'Shift+ArrowLeft', 'Shift+ArrowUp'];
  assert.is(await keys(...shrink, 'ArrowRight', 'ArrowDown', 'ArrowDown', 'Enter'), '6,6,588,394');
  assert.is(await focused(page), 'Crop: map.png');
  assert.is(await keys('ArrowLeft', 'Escape'), '6,6,588,394');
  assert.is(await keys('ArrowLeft', 'Enter'), '0,6,588,394');
  assert.equal([await keys('Tab', 'Enter'), posts.length], ['', 0]);
});

test('a finger crops on a phone, and the box survives turning the phone', async () => {
  const device = { viewport: { width: 375, height: 700 }, isMobile: true, hasTouch: true };
  const { page } = await open(
    { map: framed() },
    { values: { map: await imageFile('map.png', SIZE) }, device },
  );
  await openCrop(page, 'map.png');
  const { x, y, width, height } = await page.locator('.stash-stage').boundingBox();
  const touch = await fingerOn(page);
  await touch('touchStart', x, y);
  for (const part of [0.25, 0.5]) await touch('touchMove', x + width * part, y + height * part);
  await touch('touchEnd');
  await page.setViewportSize({ width: 700, height: 375 });
  await page.waitForFunction(() => innerWidth === 700);
  await apply(page);
  const box = (await cropOf(page)).split(',');
  assert.ok(
    [300, 200, 300, 200].every((wanted, index) => Math.abs(box[index] - wanted) <= 2),
    `${box}`,
  );
});

test('a focal point steers the styles, and needs no Cropper', async () => {
  const values = { map: await imageFile('map.png', { width: 900, height: 200 }) };
  const { page, save, requested } = await open({ map: framed() }, { values });
  await press(page, 'Focal point: map.png');
  const stage = page.locator('.stash-stage');
  const { width, height } = await stage.boundingBox();
  await stage.click({ position: { x: width * 0.8, y: height * 0.5 } });
  await page.keyboard.press('ArrowRight');
  await apply(page);
  const record = await save();
  assert.ok(Math.abs(record.fileInfo('map').focus.x - 0.82) < 0.005);
  assertQuarters(await styleOf(record), [GREEN, GREEN, YELLOW, YELLOW]);
  assert.not.ok(requested.some((url) => url.includes('crop-editor')));
});

test("a picture that the browser cannot show is previewed and cropped on the server's", async () => {
  const { page, save } = await open({ map: framed() });
  // Larger than the preview, and with no type, as Chromium on Windows gives a HEIC.
  await upload(page, 'map', {
    ...(await picture('scan.tiff', { width: 2000, height: 1000 })),
    name: 'scan',
    mimeType: '',
  });
  await page.locator('.stash-thumb img').evaluate((image: HTMLImageElement) => image.decode());
  assertColor(await colorAt(page.locator('.stash-thumb'), 0.8, 0.8), YELLOW);
  await openCrop(page, 'scan');
  assert.is(await page.locator('.stash-readout').textContent(), '2000 × 1000 pixels, from 0, 0');
  await dragCorner(page, 'nw', 0.6, 0.6);
  await apply(page);
  const record = await save();
  assert.is(record.map.type, 'image/tiff');
  assertQuarters(await styleOf(record), [YELLOW, YELLOW, YELLOW, YELLOW]);
});

test('a stored one is cropped on it too', async () => {
  const { page, save } = await open(
    { map: framed() },
    { values: { map: await imageFile('scan.tiff', SIZE) } },
  );
  await openCrop(page, 'scan.tiff');
  await dragCorner(page, 'se', 0.4, 0.4);
  await apply(page);
  assertQuarters(await styleOf(await save()), [RED, RED, RED, RED]);
});

test('with no preview from the server either, it says so, and is still saved', async () => {
  const { page, save } = await open({ map: framed() });
  await page.route('**/preview?*', (route) => route.fulfill({ status: 204 }));
  await upload(page, 'map', await picture('scan.tiff'));
  await press(page, 'Crop: scan.tiff');
  await page.getByText('scan.tiff could not be opened for editing.').waitFor();
  await item(page, 'scan.tiff').locator('img').waitFor({ state: 'detached' });
  assert.is((await save()).map.type, 'image/tiff');
});

test.run();
