import { once } from 'node:events';
import { cpSync, readFileSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { execa } from 'execa';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { accessibilityFaults, startBrowser } from '../support/browser.js';
import { assertQuarters, BLUE, GREEN, RED, readImage, YELLOW } from '../support/images.js';
import { filesUnder, tempFolder } from '../support/temp.js';
import { bundleWidget } from './site.js';
import {
  apply,
  choose,
  dismiss,
  dragCorner,
  holdUploads,
  item,
  note,
  picture,
  press,
  reaches,
  shownNames,
  upload,
} from './visitor.js';

const project = tempFolder();
const deed = { name: 'deed.pdf', mimeType: 'application/pdf', buffer: Buffer.from('%PDF-1.4\n%%EOF\n') };
const stored = (id) =>
  filesUnder(join(project, '.cache/gallery')).filter((path) => path.includes(`Treasure/${id}/`));
const card = (page, name) => page.getByRole('article').filter({ hasText: name });
// A connection that is kept could be reused just as the server drops it.
const get = (page, path) => page.request.get(new URL(path, home).href, { headers: { connection: 'close' } });
const fetched = async (page, path) => (await get(page, path)).body();
/** Does something that leads to another page, and waits until that has loaded, widget and all. */
const leave = (page, act) => Promise.all([page.waitForEvent('load'), act()]);
const save = (page) => leave(page, () => press(page, 'Save'));
const edit = (page, name) => leave(page, () => card(page, name).getByRole('link', { name: 'Edit' }).click());
let [server, browser, home] = [];

// A copy of the checkout, so that the example's data and bundle are its own.
test.before(async () => {
  for (const path of ['package.json', 'tsconfig.json', 'src', 'examples/gallery'])
    cpSync(path, join(project, path), { recursive: true });
  symlinkSync(resolve('node_modules'), join(project, 'node_modules'));
  bundleWidget(join(project, 'dist/browser'));
  const [program, ...args] = JSON.parse(readFileSync('package.json', 'utf8')).scripts.gallery.split(' ');
  server = execa(program, args, { cwd: project, env: { PORT: '0' }, reject: false });
  const died = server.then(({ stderr }) => [`The example ended: ${stderr}`]);
  const [[greeting], started] = await Promise.all([
    Promise.race([once(server.stdout, 'data'), died]),
    startBrowser(),
  ]);
  browser = started;
  assert.match(String(greeting), /^The gallery is at http:\/\/127\.0\.0\.1:\d+\/\n$/);
  home = String(greeting).trim().split(' ').at(-1);
});
test.after.each(async () => assert.equal(await browser.closePages(), []));
test.after(async () => {
  server.kill();
  await browser.stop();
});

async function visit(path, options = {}) {
  const page = await browser.newPage(options);
  await page.goto(new URL(path, home).href);
  return page;
}

for (const javaScriptEnabled of [true, false]) {
  test(`a treasure is made, edited and deleted with JavaScript ${javaScriptEnabled ? 'on' : 'off'}`, async () => {
    const page = await visit('/new', { javaScriptEnabled });
    const add = javaScriptEnabled ? upload : (_, attr, ...files) => choose(page, attr, files);
    const colors = { 'red.png': RED, 'green.png': GREEN, 'blue.png': BLUE };
    await add(page, 'cover', await picture('cover.jpg', { width: 600, height: 400, orientation: 6 }));
    await add(
      page,
      'photos',
      ...(await Promise.all(Object.entries(colors).map(([name, color]) => picture(name, { color })))),
    );
    await add(page, 'deed', deed);
    if (javaScriptEnabled) {
      await press(page, 'Crop: cover.jpg');
      await dragCorner(page, 'se', 0.3, 0.4);
      await apply(page);
    }

    // It has no name, so it comes back, and with every file.
    await save(page);
    await page.getByText('Name is required').waitFor();
    assert.equal(await shownNames(page), ['cover.jpg', ...Object.keys(colors), 'deed.pdf']);
    await page.getByLabel('Name').fill('<Rubies>');
    await save(page);
    const rubies = card(page, '<Rubies>');
    const cover = await readImage(await fetched(page, await rubies.locator('> img').getAttribute('src')));
    assert.is(cover.size, '960x540');
    assertQuarters(cover, javaScriptEnabled ? [BLUE, BLUE, BLUE, BLUE] : [BLUE, RED, YELLOW, GREEN]);

    const link = await rubies.getByRole('link', { name: 'Deed' }).getAttribute('href');
    assert.ok((await fetched(page, link)).equals(deed.buffer));
    assert.is((await get(page, link.split('?')[0])).status(), 403);

    await edit(page, '<Rubies>');
    const id = page.url().split('/').at(-1);
    await item(page, 'blue.png').getByLabel('Title').fill('The sea');
    if (javaScriptEnabled) {
      for (const name of ['Move earlier: blue.png', 'Move earlier: blue.png', 'Remove: green.png'])
        await press(page, name);
    } else {
      await item(page, 'blue.png').getByLabel('Position').fill('1');
      await item(page, 'green.png').getByLabel('Remove').check();
    }
    await save(page);
    await rubies.getByTitle('The sea').waitFor();
    const tiles = await rubies.locator('.tiles img').all();
    assert.is(tiles.length, 2);
    for (const [index, color] of [BLUE, RED].entries()) {
      assertQuarters(await readImage(await fetched(page, await tiles[index].getAttribute('src'))), [color]);
    }
    assert.is(stored(id).length, 2 + 2 * 3 + 1);

    await edit(page, '<Rubies>');
    page.on('dialog', (dialog) => dialog.accept());
    await leave(page, () => press(page, 'Delete'));
    assert.equal([await page.getByRole('article').count(), stored(id)], [3, []]);
  });
}

const DEVICES = {
  'a light desktop': {},
  'a dark phone': {
    viewport: { width: 320, height: 640 },
    colorScheme: 'dark',
    isMobile: true,
    hasTouch: true,
  },
};

for (const [name, device] of Object.entries(DEVICES)) {
  test(`axe finds no fault and nothing overflows on ${name}`, async () => {
    const page = await visit('/', device);
    const check = async () => {
      assert.equal(await accessibilityFaults(page), []);
      assert.is(await page.evaluate('document.documentElement.scrollWidth'), page.viewportSize().width);
    };
    await check();

    await edit(page, 'gold');
    await press(page, 'Remove: noon.jpg');
    await choose(page, 'deed', note(`${'long'.repeat(30)}.txt`));
    await reaches(page, `${'long'.repeat(30)}.txt`, 'failed');
    await holdUploads(page);
    await choose(page, 'photos', await picture('slow.png'));
    await press(page, 'Save');
    await check();
    const surface = await item(page, 'dawn.jpg').evaluate(
      (element) => getComputedStyle(element).backgroundColor,
    );
    assert.is(surface, device.colorScheme ? 'rgb(27, 36, 41)' : 'rgb(255, 255, 255)');

    for (const tool of ['Crop: sunset.jpg', 'Focal point: dawn.jpg']) {
      await press(page, tool);
      await page.getByRole('application').waitFor();
      await check();
      await dismiss(page);
    }
  });
}

test.run();
