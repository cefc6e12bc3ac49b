import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import express from 'express';
import Fastify from 'fastify';
import { Hono } from 'hono';
import multer from 'multer';
import { disk, fromMulter } from 'stash-magic';
import { parseForm, toNodeHandler } from 'stash-magic/http';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { tempFolder } from '../support/temp.js';
import { textFile } from '../support/treasures.js';
import { formOf, namesOf, submit } from './browser.js';
import { scratchFolders } from './scratch.js';
import { bodyOf, eventually, fileHead, listen, MULTIPART, site } from './site.js';

/** Each mounts the handler as the docs do, beside a route `/form` that calls `save`. */
const FRAMEWORKS = {
  http(handler, save) {
    const files = toNodeHandler(handler);
    return (request, response) =>
      request.url === '/form'
        ? save(request).then(
            (html) => response.end(html),
            (error) => response.writeHead(error.status).end(),
          )
        : files(request, response);
  },
  express: (handler, save) =>
    express()
      .set('env', 'test')
      .use(express.urlencoded())
      .use(toNodeHandler(handler))
      .post('/form', async (request, response) => response.send(await save(request))),
  async fastify(handler, save) {
    const app = Fastify();
    const files = toNodeHandler(handler);
    app.addContentTypeParser(['multipart/form-data', 'application/x-www-form-urlencoded'], (_, __, done) =>
      done(null),
    );
    for (const path of ['/stash/*', '/uploads', '/uploads/*']) {
      app.all(path, (request, reply) => files(request.raw, reply.hijack().raw));
    }
    app.post('/form', (request) => save(request));
    await app.ready();
    return app.routing;
  },
  hono(handler, save) {
    const app = new Hono();
    for (const path of ['/stash/*', '/uploads/*']) app.all(path, (c) => handler(c.req.raw, c));
    app.post('/form', async (c) => c.html(await save(c.req)));
    return getRequestListener(app.fetch);
  },
};

async function serve(framework, work) {
  const bodies = new Set();
  const real = disk({ root: tempFolder(), url: '/stash' });
  const open = async (...args) => {
    const opened = await real.open(...args);
    bodies.add(opened.body.once('close', () => bodies.delete(opened.body)));
    return opened;
  };
  const world = site(
    { map: { maxSize: 40_000_000 }, stamp: { maxSize: 1000 } },
    { storage: { ...real, open } },
  );
  const save = async (input) => {
    const record = world.Treasure.new(
      await parseForm(input, { model: world.Treasure, permit: ['name', 'map'] }),
    );
    Object.defineProperty(record, 'validate', {
      value: () => record.name || record.addError('name', 'is missing'),
    });
    return (await record.isValid()) ? (await record.save()).fileUrl('map') : record.fileField('map');
  };
  const server = await listen(await framework(world.handler, save));
  const ask = (path, body, init) =>
    fetch(new URL(path, server.origin), { method: body ? 'POST' : 'GET', body, ...init });
  try {
    await work(Object.assign(world, server, { ask, bodies }));
    await eventually(() => !scratchFolders().length && !bodies.size, 'all is closed and removed');
  } finally {
    server.close();
  }
}

function startUpload(port, path, length) {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  const headers = `Host: shop.test\r\nContent-Type: ${MULTIPART['content-type']}\r\nContent-Length: ${length}`;
  socket.write(`POST ${path} HTTP/1.1\r\n${headers}\r\n\r\n${fileHead(path === '/form' ? 'map' : 'file')}`);
  socket.write(Buffer.alloc(200_000));
  return socket;
}

for (const [name, framework] of Object.entries(FRAMEWORKS)) {
  test(`${name}: a form is refused, sent again and its file downloaded`, () =>
    serve(framework, async ({ ask }) => {
      const bytes = randomBytes(3_000_000);
      const html = await (await ask('/form', formOf({ map: new File([bytes], '島 é.bin') }))).text();
      assert.equal(namesOf(html), ['島 é.bin']);
      const url = await (await ask('/form', submit(html, { name: 'good' }))).text();
      const response = await ask(url);
      assert.ok(bytes.equals(await bodyOf(response)));
      const part = await ask(url, undefined, { headers: { range: 'bytes=10-19' } });
      assert.equal([part.status, await bodyOf(part)], [206, bytes.subarray(10, 20)]);
      const headers = { 'if-none-match': response.headers.get('etag') };
      assert.is((await ask(url, undefined, { headers })).status, 304);
      assert.is((await ask(url, undefined, { method: 'HEAD' })).headers.get('content-length'), '3000000');
    }));

  test(`${name}: a two-step upload, and the statuses of refusals`, () =>
    serve(framework, async (world) => {
      const { ask } = world;
      const { upload } = await (await ask('/uploads', formOf({ file: textFile('gold') }))).json();
      assert.is(await (await ask(upload.download_url)).text(), 'gold');
      const url = await (
        await ask('/form', new URLSearchParams({ name: 'good', map: upload.identifier }))
      ).text();
      assert.is(await (await ask(url)).text(), 'gold');
      assert.is((await ask('/form', '--B\r\nnonsense', { headers: MULTIPART })).status, 400);
      assert.is((await ask('/stash/Treasure/9/map.txt')).status, 404);
      world.verdict = false;
      assert.is((await ask(url)).status, 403);
      assert.is((await ask('/uploads', formOf({ file: textFile('x') }))).status, 403);
    }));

  // By socket: `fetch` would go on sending, and could meet the server's hang-up before its answer.
  test(`${name}: a refusal reaches a client that has not finished sending`, () =>
    serve(framework, async (world) => {
      for (const status of [413, 403]) {
        world.verdict = status !== 403;
        const socket = startUpload(world.port, '/uploads?model=Treasure&attr=stamp', 5e9);
        assert.match(String(await once(socket, 'data')), `HTTP/1.1 ${status}`);
        socket.destroy();
      }
    }));

  test(`${name}: clients that hang up leave nothing open`, () =>
    serve(framework, async ({ port, Treasure, bodies }) => {
      const sockets = ['/form', '/uploads'].map((path) => startUpload(port, path, 9_000_000));
      await eventually(() => scratchFolders().length === 2, 'both uploads have begun');
      for (const socket of sockets) socket.destroy();

      const record = await Treasure.create({ map: Buffer.alloc(30_000_000) });
      const get = `GET ${record.fileUrl('map')} HTTP/1.1\r\nHost: shop.test\r\n\r\n`;
      const reader = connect(port, '127.0.0.1');
      reader.write(get);
      await once(reader, 'readable');
      assert.is(bodies.size, 1);
      reader.destroy();
      for (let count = 0; count < 10; count++) {
        const hasty = connect(port, '127.0.0.1');
        hasty.write(get, () => hasty.destroy());
        await once(hasty, 'close');
      }
      await (await fetch(`http://127.0.0.1:${port}${record.fileUrl('map')}`)).arrayBuffer();
    }));
}

test('multer, on disk and in memory, gets redisplay through parseForm', async () => {
  for (const options of [{}, { dest: tempFolder() }]) {
    const withMulter = (_, save) =>
      express().post('/form', multer(options).single('map'), async ({ body, file }, response) =>
        response.send(await save({ ...body, map: [body.map, fromMulter(file)] })),
      );
    await serve(withMulter, async ({ ask, Treasure }) => {
      const html = await (await ask('/form', formOf({ map: textFile('gold', 'île.txt') }))).text();
      await ask('/form', submit(html, { name: 'good' }));
      assert.is((await Treasure.find(1)).fileInfo('map').originalName, 'île.txt');
    });
  }
});

test("express: a mount path is kept, authorize gets the request, and the server's faults go to next", async () => {
  const world = site({ map: {} }, { basePath: '/files' });
  const app = express()
    .use('/files', toNodeHandler(world.handler))
    .use((error, _, response, __) => response.status(503).send(error.message));
  const { origin, close } = await listen(app);
  const record = await world.Treasure.create({ map: textFile('gold') });
  const url = `${origin}/files${record.fileUrl('map')}?who=me`;
  try {
    assert.is(await (await fetch(url)).text(), 'gold');
    assert.is(world.asked[0].locals.query.who, 'me');
    world.sqlite.close();
    assert.is((await fetch(url)).status, 503);
  } finally {
    close();
  }
});

test.run();
