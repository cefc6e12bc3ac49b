import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import express from 'express';
import { createElement } from 'react';
import { renderToString } from 'react-dom/server';
import { disk, ValidationError } from 'stash-magic';
import { createHandler, parseForm, toNodeHandler } from 'stash-magic/http';
import { StashField } from 'stash-magic/react';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { item, picture, press, shownNames, storedNames, upload } from '../browser/visitor.js';
import { startBrowser } from '../support/browser.js';
import { tempFolder } from '../support/temp.js';
import { imageFile, treasures } from '../support/treasures.js';
import { app } from './app.js';

const GALLERY = { many: true, editable: ['title'] };
// The widget is defined before React hydrates, as it is when another field on the page came first.
const CLIENT = `
  import 'stash-magic/browser';
  import { hydrateRoot } from 'react-dom/client';
  import { app } from './app.js';
  hydrateRoot(document.querySelector('main'), app(await (await fetch('/props')).json()));`;

let browser: Awaited<ReturnType<typeof startBrowser>>;
let script = '';
const servers = [];
const logged = [];

test.before(async () => {
  const resolveDir = fileURLToPath(new URL('.', import.meta.url));
  const stdin = { contents: CLIENT, resolveDir };
  // For a browser, so an import of Node's fails here.
  script = (await build({ stdin, bundle: true, format: 'esm', write: false })).outputFiles[0].text;
  browser = await startBrowser();
});
test.after.each(async () => {
  const uncaught = await browser.closePages();
  for (const server of servers.splice(0)) server.close().closeAllConnections();
  assert.equal([...uncaught, ...logged.splice(0)], []);
});
test.after(() => browser.stop());

/** The form's name decides what the action does: return early, make a new record, or update the first. */
async function open(kind, options, photos = []) {
  const { Treasure } = treasures({ photos: options }, { secret: 'sixteen or more characters' });
  await Treasure.create({ photos: await Promise.all(photos.map((name) => imageFile(name))) });
  const record = () => Treasure.find(1);
  const props = { kind, field: (await record()).fieldProps('photos') };

  async function act(values) {
    if (values.name === 'early') return { field: (await record()).fieldProps('photos') };
    if (values.name === 'error')
      return {
        errors: [
          { attr: 'photos', message: 'cost $& more' },
          { attr: 'name', message: 'no' },
        ],
      };
    if (values.name === 'new') return Treasure.create(values).then(() => ({}));
    const treasure = (await record()).set(values);
    await treasure.save().catch((error) => assert.instance(error, ValidationError));
    return { field: treasure.fieldProps('photos') };
  }

  const site = express();
  site.use(toNodeHandler(createHandler({ models: [Treasure], authorize: () => true })));
  site.get('/app.js', (_, response) => response.type('js').send(script));
  site.get('/props', (_, response) => response.json(props));
  site.get('/', (_, response) =>
    response.send(`<!doctype html><link rel="icon" href="data:,"><script type="module" src="/app.js"></script>
      <main>${renderToString(app(props))}</main>`),
  );
  site.post('/action', express.json({ type: 'text/plain' }), async (request, response) => {
    response.json(
      await act(await parseForm(request.body ?? request, { model: Treasure, permit: ['name', 'photos'] })),
    );
  });
  const server = site.listen(0, '127.0.0.1');
  servers.push(server);
  await once(server, 'listening');

  const page = await browser.newPage();
  page.on(
    'console',
    (message) => ['error', 'warning'].includes(message.type()) && logged.push(message.text()),
  );
  await page.goto(`http://127.0.0.1:${server.address().port}/`);
  await page.locator('stash-field[data-ready]').waitFor();
  let count = 0;
  async function send(name = undefined) {
    if (name) await page.getByLabel('Name', { exact: true }).fill(name);
    await press(page, 'Save');
    await page.getByText(`Sent ${++count}`).waitFor();
  }
  return { Treasure, page, record, send };
}

const title = (page, name) => item(page, name).getByLabel('Title');

test('uploads and edits survive an action that returns early, and are then saved', async () => {
  const options = { ...GALLERY, storage: disk({ root: tempFolder() }) };
  const { page, record, send } = await open('action', options, ['a.jpg', 'b.jpg']);
  await upload(page, 'photos', await picture('c.png'));
  await title(page, 'c.png').fill('Cove');
  await press(page, 'Move earlier: c.png');
  await press(page, 'Move earlier: c.png');
  await press(page, 'Remove: b.jpg');
  const asked = page.waitForResponse('**/status?*');
  await send('early');
  await asked;
  assert.is(await page.getByLabel('Name', { exact: true }).inputValue(), '', 'React has reset the form');
  await send('error');
  assert.equal(await page.locator('.stash-errors p').allTextContents(), ['Photos cost $& more']);

  await send('gold');
  const saved = await record();
  assert.equal([storedNames(saved), saved.photos[0].title], [['c.png', 'a.jpg'], 'Cove']);
  assert.equal(await shownNames(page), ['c.png', 'a.jpg']);
  assert.is(await page.locator('[data-unsaved], .stash-errors p').count(), 0);
});

test('a form that makes records is empty again after each save', async () => {
  const { page, Treasure, send } = await open('action', GALLERY);
  await upload(page, 'photos', await picture('a.png'));
  await send('new');
  await item(page, 'a.png').waitFor({ state: 'detached' });
  assert.equal(storedNames(await Treasure.find(2)), ['a.png']);
});

test('a hidden form comes back without the uploads that were saved meanwhile', async () => {
  const { page, Treasure } = await open('action', GALLERY);
  await upload(page, 'photos', await picture('a.png'), await picture('b.png'));
  await Treasure.create({ photos: [await item(page, 'a.png').getAttribute('data-ref')] });
  await press(page, 'Navigate');
  await press(page, 'Navigate');
  await page.locator('[data-name="a.png"]').waitFor({ state: 'detached' });
  assert.equal(await shownNames(page), ['b.png']);
});

test('the field of a refused record shows its error and keeps the files that passed', async () => {
  const validate = ({ originalName }) => originalName !== 'bad.png' || 'is unwanted';
  const { page, record, send } = await open('action', { ...GALLERY, validate });
  await upload(page, 'photos', await picture('good.png'), await picture('bad.png'));
  await send('gold');
  assert.equal(await page.locator('.stash-errors p').allTextContents(), ['bad.png is unwanted']);
  assert.equal(await shownNames(page), ['good.png']);
  await send('gold');
  assert.equal(storedNames(await record()), ['good.png']);
});

test("the visitor's own reset still undoes everything", async () => {
  const { page, send } = await open('action', GALLERY, ['a.jpg']);
  await upload(page, 'photos', await picture('b.png'));
  await send('early');
  await press(page, 'Start again');
  assert.equal(await shownNames(page), ['a.jpg']);
});

test('under react-hook-form the value is validated, reset, restored and saved', async () => {
  const { page, record, send } = await open('hook', GALLERY, ['a.jpg']);
  await press(page, 'Save');
  await page.getByText('Choose a photo.').waitFor();
  await page.locator('#stash-photos[aria-invalid]:focus').waitFor();

  await upload(page, 'photos', await picture('b.png'));
  await page.getByText('Changed', { exact: true }).waitFor();
  await press(page, 'Start again');
  await item(page, 'b.png').waitFor({ state: 'detached' });

  await upload(page, 'photos', await picture('c.png'));
  await title(page, 'c.png').pressSequentially('Cove');
  await press(page, 'Move earlier: c.png');
  await press(page, 'Toggle');
  await press(page, 'Toggle');
  await page.waitForFunction(
    () => document.querySelector('[data-unsaved] .stash-thumb img')?.naturalWidth === 120,
  );
  assert.equal(
    [await shownNames(page), await title(page, 'c.png').inputValue()],
    [['c.png', 'a.jpg'], 'Cove'],
  );

  await send();
  const saved = await record();
  assert.equal([storedNames(saved), saved.photos[0].title], [['c.png', 'a.jpg'], 'Cove']);
  await page.getByText('Unchanged').waitFor();
  assert.equal(await shownNames(page), ['c.png', 'a.jpg']);
});

test("the server's HTML is a working form, in which a file's name stays text", async () => {
  const { Treasure } = treasures({ map: { editable: ['title'] } });
  const treasure = await Treasure.create({ map: await imageFile("<b>&'.jpg") });
  await treasure.editFile('map', { title: '"Bay"' });
  const props = structuredClone(treasure.fieldProps('map'));
  const page = await browser.newPage();
  const read = async (html) => {
    await page.setContent(`<form>${html}</form>`);
    return page.evaluate(() => [document.body.textContent, [...new FormData(document.forms[0])].map(String)]);
  };
  const errors = [{ attr: 'map', message: 'is <i>odd' }];
  const fromReact = await read(renderToString(createElement(StashField, { ...props, errors })));
  assert.equal(fromReact, await read(treasure.fileField('map', { errors })));
  assert.match(fromReact[0], 'Map is <i>odd');
  assert.throws(() => renderToString(createElement(StashField)), /fieldProps/);
});

test.run();
