import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { createHandler } from 'stash-magic/http';
import * as assert from 'uvu/assert';
import { treasures } from '../support/treasures.js';
import { formOf, post } from './browser.js';

export const SECRET = 'a secret of the specs alone';

/** A `Treasure` with a handler, which notes what `authorize` is asked and answers with `world.verdict`. */
export function site(attachments = { map: {} }, options = {}, handlerOptions = {}) {
  const world = { ...treasures(attachments, { secret: SECRET, ...options }), asked: [], verdict: true };
  const authorize = (_, context) => world.asked.push(context) && world.verdict;
  const handler = createHandler({ models: [world.Treasure], authorize, ...handlerOptions });
  return Object.assign(world, {
    handler,
    get: (url, headers = {}, method = 'GET') =>
      handler(new Request(new URL(url, 'http://shop.test'), { headers, method })),
    upload: (file, query = '') => handler(post(formOf({ file }), `/uploads${query}`)),
  });
}

export const bodyOf = async (response) => Buffer.from(await response.arrayBuffer());

export async function listen(listener) {
  // No idle connection is dropped, so none can be dropped just as `fetch` reuses it.
  const server = createServer({ keepAliveTimeout: 0 }, listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  return {
    server,
    port,
    origin: `http://127.0.0.1:${port}`,
    close: () => server.close().closeAllConnections(),
  };
}

export async function eventually(holds, what) {
  for (const deadline = Date.now() + 30_000; !holds(); await setTimeout(10)) {
    assert.ok(Date.now() < deadline, `timed out waiting until ${what}`);
  }
}

export const MULTIPART = { 'content-type': 'multipart/form-data; boundary=B' };
export const fileHead = (field, name = 'a.bin') =>
  `--B\r\nContent-Disposition: form-data; name="${field}"; filename="${name}"\r\n\r\n`;

/** A request that sends `head`, and then whatever `more` gives, for as long as it is read. */
export function streamed(path, head, more, headers = {}) {
  const pull = async (controller) => {
    const chunk = await more();
    if (chunk) controller.enqueue(Buffer.from(chunk));
    else controller.close();
  };
  const body = new ReadableStream({ start: (controller) => controller.enqueue(Buffer.from(head)), pull });
  return post(body, path, { headers: { ...MULTIPART, ...headers } });
}
