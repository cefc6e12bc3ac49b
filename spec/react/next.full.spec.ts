// Installs the tarball into examples/next, builds it both ways, and uses the shop in Chromium.
import { cpSync, existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { apply, dragCorner, picture, press, shownNames, upload } from '../browser/visitor.js';
import { accessibilityFaults, startBrowser } from '../support/browser.js';
import { consumerProject } from '../support/consumer.js';
import { assertColor, assertQuarters, BLUE, paint, RED, readImage } from '../support/images.js';
import { eventually } from '../support/installed.js';
import { freePort } from '../support/server.js';
import { tempFolder } from '../support/temp.js';

const PDF = { name: 'guide.pdf', mimeType: 'application/pdf', buffer: Buffer.from('%PDF-1.4\n%%EOF\n') };
// Next behaves differently under CI, so every machine runs it that way.
const env = { CI: 'true', NEXT_TELEMETRY_DISABLED: '1', DATA_FOLDER: tempFolder() };
const logged = [];
let project: Awaited<ReturnType<typeof consumerProject>>;
let browser: Awaited<ReturnType<typeof startBrowser>>;
let server: { origin: string; output: string; stop(): Promise<unknown> };

test.before(async () => {
  project = await consumerProject('examples/next');
  browser = await startBrowser();
});
test.after.each(async () => assert.equal([...(await browser.closePages()), ...logged.splice(0)], []));
test.after(() => Promise.all([browser.stop(), server?.stop()]));

async function build(more = {}) {
  // Under CI, Next warns of a missing cache folder.
  mkdirSync(join(project.folder, '.next/cache'), { recursive: true });
  const { all } = await project.run({ all: true, env: { ...env, ...more } })`next build`;
  assert.not.match(all, /warn|⚠/i, all);
}

async function start(args, more = {}) {
  await server?.stop();
  const port = String(await freePort());
  const options = { all: true, reject: false, env: { ...env, PORT: port, HOSTNAME: '127.0.0.1', ...more } };
  const child = project.run(process.execPath, args, options);
  server = { origin: `http://127.0.0.1:${port}`, output: '', stop: () => child.kill('SIGKILL') && child };
  child.all.on('data', (text) => (server.output += text));
  await eventually('Next', () => fetch(server.origin).catch(() => false), server);
}

async function visit(path, options = {}) {
  const page = await browser.newPage({ baseURL: server.origin, ...options });
  page.on(
    'console',
    (message) =>
      ['error', 'warning'].includes(message.type()) &&
      logged.push(`${message.text()} ${message.location().url}`),
  );
  await page.goto(path);
  return page;
}

/** The pixels that the browser shows, whatever it has cached. */
async function shown(image) {
  await image.evaluate((element) => element.decode());
  return readImage(await image.screenshot());
}

const png = async (name, image) => ({ name, mimeType: 'image/png', buffer: await image.png().toBuffer() });
const ready = (page) => page.locator('stash-field[data-ready]').last().waitFor();

async function addProduct(name) {
  const page = await visit('/');
  await page.getByRole('link', { name: 'Add a product' }).click();
  await ready(page);
  const large = await picture('large.png', { width: 1200, height: 900 });
  // More than a server action takes.
  large.buffer = Buffer.concat([large.buffer, Buffer.alloc(2_000_000)]);
  await upload(page, 'photos', large, await picture('small.jpg'));
  await upload(page, 'manual', PDF);
  await press(page, 'Crop: large.png');
  await dragCorner(page, 'se', 0.4, 0.4);
  await apply(page);

  for (const [typed, error] of [
    ['Green valley', 'That name is taken.'],
    [name, 'Give a price.'],
  ]) {
    await page.getByLabel('Name').fill(typed);
    await press(page, 'Save');
    await page.getByText(error).waitFor();
    assert.equal(await shownNames(page), ['large.png', 'small.jpg', 'guide.pdf']);
  }
  assert.equal(await accessibilityFaults(page), []);
  await page.getByLabel('Price').fill('12');
  await press(page, 'Save');
  await page.getByRole('heading', { name }).waitFor();

  const photo = page.locator('picture img');
  assertQuarters(await shown(photo), [RED, RED, RED, RED]);
  assert.match(await photo.evaluate((image) => image.currentSrc), /card-900\.avif\?v=/);
  await press(page, 'Photo 2');
  await page.locator('[aria-current=true] [alt="Photo 2"]').waitFor();
  assertQuarters(await shown(photo));

  const link = await page.getByRole('link', { name: 'Framing guide' }).evaluate(({ href }) => href);
  assert.equal(Buffer.from(await (await fetch(link)).arrayBuffer()), PDF.buffer);
  assert.is((await fetch(link.replace(/\?.*/, ''))).status, 403);
}

async function replaceAvatar(color) {
  const page = await visit('/profile');
  await ready(page);
  const avatar = page.locator('header img');
  const before = await avatar.getAttribute('src');
  await upload(
    page,
    'avatar',
    await png(
      'me.png',
      paint(90, 90, () => color),
    ),
  );
  await press(page, 'Save');
  await page.locator(`header img:not([src="${before}"])`).waitFor();
  assertColor((await shown(avatar)).pixel(18, 18), color);
  assert.is(await page.locator('[data-unsaved]').count(), 0);
}

test('it builds with no warning, and without the optional peers that it does not use', async () => {
  for (const name of ['exifr', 'gm', 'kysely', '@tus/server', '@aws-sdk/client-s3']) {
    assert.not(existsSync(join(project.folder, 'node_modules', name)), name);
  }
  await build();
  await start(['node_modules/next/dist/bin/next', 'start', '--hostname', '127.0.0.1']);
});

test('a product keeps its uploads through two refusals, and shows its crop', () => addProduct('First'));
test('a replaced avatar shows at once in next/image', () => replaceAvatar(RED));

test("the widget's colours outlive Next's CSS compiler, and follow the page's color-scheme", async () => {
  const page = await visit('/edit');
  const colourIn = (scheme) =>
    page
      .locator('stash-field')
      .first()
      .evaluate((field, colorScheme) => {
        field.style.colorScheme = colorScheme;
        return getComputedStyle(field.querySelector('.stash-choose')).color;
      }, scheme);
  assert.equal(
    [await colourIn('normal'), await colourIn('dark')],
    ['rgb(11, 107, 112)', 'rgb(98, 208, 207)'],
  );
});

test('without JavaScript, a refused form keeps its file too', async () => {
  const page = await visit('/edit', { javaScriptEnabled: false });
  await page.setInputFiles('#stash-photos', await picture('plain.jpg'));
  await page.getByLabel('Name').fill('Plain');
  await press(page, 'Save');
  await page.getByText('Give a price.').waitFor();
  assert.equal(await shownNames(page), ['plain.jpg']);
  await page.getByLabel('Price').fill('5');
  await press(page, 'Save');
  await page.getByRole('heading', { name: 'Plain' }).waitFor();
  const source = await page.locator('picture img').getAttribute('src');
  assertQuarters(await readImage(await (await page.request.get(source)).body()));
});

test('a standalone build runs from another folder, with the files from before the build', async () => {
  assert.not.match(server.output, /warn|error/i, server.output);
  await server.stop();
  await build({ STANDALONE: '1' });
  const [output, copy] = [join(project.folder, '.next'), tempFolder()];
  cpSync(join(output, 'static'), join(output, 'standalone/.next/static'), { recursive: true });
  cpSync(join(output, 'standalone'), copy, { recursive: true, verbatimSymlinks: true });
  await start([join(copy, 'server.js')]);

  const page = await visit('/');
  assertQuarters(await shown(page.getByRole('link', { name: 'Plain' }).locator('picture img')));
  await addProduct('Second');
  await replaceAvatar(BLUE);
  assert.not.match(server.output, /warn|error/i, server.output);
});

test('a root that ends up inside .next is warned of', async () => {
  await start(['.next/standalone/server.js'], { DATA_FOLDER: 'data' });
  await eventually('the warning', () => server.output.includes('ROOT_IN_BUILD_FOLDER'), server);
});

test.run();
