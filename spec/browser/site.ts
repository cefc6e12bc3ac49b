import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import express from 'express';
import { ValidationError } from 'stash-magic';
import { createHandler, parseForm, toNodeHandler } from 'stash-magic/http';
import { suite } from 'uvu';
import * as assert from 'uvu/assert';
import { startBrowser } from '../support/browser.js';
import { tempFolder } from '../support/temp.js';
import { treasures } from '../support/treasures.js';

/** Scripts and styles come only from files, so the widget is shown to need no `unsafe-inline`. */
const POLICY = "default-src 'self'; img-src 'self' blob: http://127.0.0.1:*; connect-src http://127.0.0.1:*";

export function bundleWidget(folder = tempFolder()) {
  execFileSync(process.execPath, [
    fileURLToPath(new URL('../../scripts/build-browser.mjs', import.meta.url)),
    folder,
  ]);
  return folder;
}

/** A suite whose tests get `open`, which starts a site and shows its form. An uncaught error fails the run. */
export function widgetSuite(name) {
  const test = suite(name);
  const servers = [];
  let browser: Awaited<ReturnType<typeof startBrowser>>;
  let bundle = '';

  test.before(async () => {
    bundle = bundleWidget();
    browser = await startBrowser();
  });
  test.after.each(async () => {
    const uncaught = await browser.closePages();
    for (const server of servers.splice(0)) server.close().closeAllConnections();
    assert.equal(uncaught, []);
  });
  test.after(() => browser.stop());

  async function open(
    attachments,
    { values = {}, fields = {}, model = {}, device = {}, prepare = undefined } = {},
  ) {
    const world = treasures(attachments, model);
    const { id } = await world.Treasure.create(values);
    const site = serve(world.Treasure, id, Object.keys(attachments), fields, bundle);
    servers.push(site.server);
    await once(site.server, 'listening');

    const page = await browser.newPage(device);
    const requested = [];
    page.on('request', (request) => requested.push(request.url()));
    await prepare?.(page);
    await page.goto(`http://127.0.0.1:${site.server.address().port}/`);
    const record = () => world.Treasure.find(id);
    const save = async () => {
      // By key, since an upload that ends can move the button from under a click.
      await page.getByRole('button', { name: 'Save' }).press('Enter');
      await page.waitForURL('**/saved');
      return record();
    };
    return { ...world, ...site, page, requested, record, save };
  }

  return { test, open };
}

function serve(Treasure, id, attrs, fields, bundle) {
  const uploads = [];
  const posts = [];
  const form = (record) => `<!doctype html><html lang="en"><meta charset="utf-8"><title>Form</title>
    <meta name="viewport" content="width=device-width"><link rel="stylesheet" href="/widget/style.css">
    <script type="module" src="/widget/index.js"></script>
    <main><h1>Form</h1><form method="post" enctype="multipart/form-data">
      <label>Name <input name="name"></label>
      ${attrs.map((attr) => record.fileField(attr, fields[attr])).join('')}
      <p><button name="stamp" value="pressed">Save</button></p>
    </form></main>`;
  const authorize = (request, { action }) => action !== 'upload' || uploads.push(request.headers) > 0;

  const app = express();
  app.use('/widget', express.static(bundle, { dotfiles: 'allow' }));
  app.use(toNodeHandler(createHandler({ models: [Treasure], authorize })));
  app.use((_, response, next) => response.set('content-security-policy', POLICY) && next());
  app.get('/saved', (_, response) => response.send('Saved'));
  app.get('/', async (_, response) => response.send(form(await Treasure.find(id))));
  app.post('/', async (request, response) => {
    const record = await Treasure.find(id);
    posts.push(request.headers);
    try {
      await record.update(await parseForm(request, { model: Treasure, permit: ['stamp', ...attrs] }));
      response.redirect(303, '/saved');
    } catch (error) {
      if (!(error instanceof ValidationError)) throw error;
      response.status(422).send(form(record));
    }
  });
  return { server: app.listen(0, '127.0.0.1'), uploads, posts };
}
