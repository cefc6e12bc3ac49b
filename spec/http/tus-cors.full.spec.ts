import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import express from 'express';
import { createHandler, toNodeHandler } from 'stash-magic/http';
import * as assert from 'uvu/assert';
import { widgetSuite } from '../browser/site.js';
import { choose, reaches } from '../browser/visitor.js';
import { tempFolder } from '../support/temp.js';
import { listen } from './site.js';

const { test, open } = widgetSuite('tus on another origin');

/** The rule in docs/guides/large-uploads.md. */
const CORS = {
  'access-control-allow-credentials': 'true',
  'access-control-allow-methods': 'GET, HEAD, POST, PATCH, DELETE',
  'access-control-allow-headers':
    'Content-Type, Tus-Resumable, Upload-Length, Upload-Metadata, Upload-Offset',
  'access-control-expose-headers': 'Location, Upload-Length, Upload-Offset',
};

test('the widget resumes an upload to a handler on another origin, with its cookies', async () => {
  const bytes = randomBytes(10_500_000).fill(0, 0, 64);
  const path = join(tempFolder(), 'film.bin');
  writeFileSync(path, bytes);
  const app = express();
  const { origin, close } = await listen(app);
  try {
    const { page, save, Treasure } = await open({ map: {} }, { model: { basePath: origin } });
    const calls = [];
    app.use(({ method, path, headers }, response, next) => {
      response.set({ ...CORS, 'access-control-allow-origin': headers.origin ?? '*' });
      if (method === 'OPTIONS') return response.sendStatus(204);
      if (method !== 'GET' && path.includes('resumable'))
        calls.push(`${method} ${headers['upload-offset'] ?? ''}`.trim());
      return method === 'PATCH' && calls.length === 3 ? response.sendStatus(502) : next();
    });
    const authorize = ({ headers }) => headers.get('cookie') === 'user=bo';
    app.use(toNodeHandler(createHandler({ models: [Treasure], authorize })));

    await page.context().addCookies([{ name: 'user', value: 'bo', url: origin }]);
    await page.evaluate(
      "import('/widget/index.js').then(({ configure }) => configure({ withCredentials: true }))",
    );
    await choose(page, 'map', path);
    await reaches(page, 'film.bin', 'ready');
    assert.equal(calls, ['POST', 'PATCH 0', 'PATCH 4000000', 'HEAD', 'PATCH 4000000', 'PATCH 8000000']);
    const stored = await (await save()).openFile('map');
    assert.ok(Buffer.concat(await stored.toArray()).equals(bytes));
  } finally {
    close();
  }
});

for (const [gap, rule] of Object.entries({
  'hides the offset': { 'access-control-expose-headers': 'Location' },
  'has no PATCH': { 'access-control-allow-methods': 'GET, POST' },
}))
  test(`a CORS rule that ${gap} makes the widget warn, and send the file in one request`, async () => {
    const path = join(tempFolder(), 'film.bin');
    writeFileSync(path, Buffer.alloc(10_500_000));
    const app = express();
    const { origin, close } = await listen(app);
    try {
      const { page, save, Treasure } = await open({ map: {} }, { model: { basePath: origin } });
      app.use(({ method }, response, next) => {
        response.set({ ...CORS, 'access-control-allow-origin': '*', ...rule });
        return method === 'OPTIONS' ? response.sendStatus(204) : next();
      });
      app.use(toNodeHandler(createHandler({ models: [Treasure], authorize: () => true })));
      const warned = page.waitForEvent('console', (message) =>
        message.text().includes('must allow HEAD, PATCH'),
      );
      await choose(page, 'map', path);
      await warned;
      await reaches(page, 'film.bin', 'ready');
      assert.is((await save()).map.size, 10_500_000);
    } finally {
      close();
    }
  });

test.run();
