import dns from 'node:dns';
import { once } from 'node:events';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { fromUrl } from '../../src/upload/url/from-url.js';
import { assertArrives, assertFails, BYTES, withServer } from './support.js';

// Every name leads to this file's own servers, so no spec asks a resolver or reaches another host.
dns.lookup = (_name, options, done = options) => {
  const answer = options.all ? [[{ address: '127.0.0.1', family: 4 }]] : ['127.0.0.1', 4];
  process.nextTick(done, null, ...answer);
};

const allowed = (host, path, options = {}) =>
  fromUrl(`http://${host}${path}`, { allowHosts: [host], ...options });

function sending(headers = {}, body = BYTES) {
  return (_request, response) => response.writeHead(200, headers).end(body);
}

/** `/3` redirects to `/2`, and so on; `?to=` redirects anywhere. */
function redirecting(request, response) {
  const { pathname, searchParams } = new URL(request.url, 'http://host');
  const hops = Number(pathname.slice(1));
  const location = searchParams.get('to') ?? (hops > 0 && `/${hops - 1}`);
  if (location) response.writeHead(302, { location }).end();
  else response.end(BYTES);
}

test('downloads a file, with the name in its path and the type it is sent as', () =>
  withServer(sending({ 'content-type': 'text/csv' }), async (host) => {
    const { name, type } = await assertArrives(allowed(host, '/a/caf%C3%A9 100%.csv?v=1.2#top'));
    assert.equal([name, type], ['café 100%.csv', 'text/csv']);
  }));

test('prefers the given name, then the one in Content-Disposition', async () => {
  for (const [header, expected] of [
    ['attachment; filename=my report.pdf; size=3', 'my report.pdf'],
    ['inline; FILENAME="a;\\"b\\".pdf"', 'a;"b".pdf'],
    [`attachment; filename*=UTF-8''%E5%9C%B0.pdf; filename="_.pdf"`, '地.pdf'],
    ["attachment; filename*=iso-8859-1'en'%A3.pdf", '£.pdf'],
    [Buffer.from('attachment; filename="é.pdf"').toString('latin1'), 'é.pdf'],
    ['attachment; filename=""', 'get'],
  ]) {
    await withServer(sending({ 'content-disposition': header }), async (host) => {
      assert.is((await assertArrives(allowed(host, '/get'))).name, expected);
      assert.is((await assertArrives(allowed(host, '/get', { name: 'mine.pdf' }))).name, 'mine.pdf');
    });
  }
});

test('follows redirects up to the limit', () =>
  withServer(redirecting, async (host) => {
    await assertArrives(allowed(host, '/5'));
    await assertFails(allowed(host, '/6'), 'UPLOAD_FAILED', 'more than 5 times');
    await assertFails(allowed(host, '/1', { maxRedirects: 0 }), 'UPLOAD_FAILED', 'more than 0 times');
    assert.is((await assertArrives(allowed(host, '/latest?to=/v2.zip'))).name, 'v2.zip');
    assert.is((await assertArrives(allowed(host, '/report.csv?to=/8f3a1c'))).name, 'report.csv');
  }));

test('never connects to a private address that is not allowed, on any hop', () =>
  withServer(sending(), async (inner, server) => {
    let connections = 0;
    server.on('connection', () => connections++);
    const port = inner.split(':')[1];
    const urls = [
      `http://${inner}/`,
      `http://2130706433:${port}/`,
      `http://a.test:${port}/`,
      `https://a.test:${port}/`,
    ];
    await withServer(redirecting, async (outer) => {
      for (const url of urls) {
        await assertFails(fromUrl(url), 'UPLOAD_FAILED', 'not a public address');
        await assertFails(allowed(outer, `/?to=${url}`), 'UPLOAD_FAILED', 'not a public address');
      }
    });
    assert.is(connections, 0);
    await assertArrives(fromUrl(`http://a.test:${port}/`, { allowHosts: ['a.test'] }));
    await assertFails(fromUrl(`http://a.test:${port}/`), 'UPLOAD_FAILED', 'not a public address');
    assert.is(connections, 1);
  }));

test('takes only http and https, on any hop', () =>
  withServer(redirecting, async (host) => {
    for (const url of [import.meta.url, `ftp://${host}/a`, 'data:,a']) {
      await assertFails(fromUrl(url), 'UPLOAD_FAILED', 'not an http or https URL');
      await assertFails(allowed(host, `/?to=${url}`), 'UPLOAD_FAILED', 'not an http or https URL');
    }
    await assertFails(fromUrl('not a URL'), 'UPLOAD_FAILED', 'not an http or https URL');
  }));

test('refuses any answer but the whole file, and keeps secrets out of the message', async () => {
  for (const status of [204, 206, 302, 404, 500]) {
    const listener = (_request, response) => response.writeHead(status).end();
    await withServer(listener, async (host) => {
      const upload = fromUrl(`http://me:secret@${host}/a?key=secret`, { allowHosts: [host] });
      const { message } = await assertFails(upload, 'UPLOAD_FAILED', `${status}`);
      assert.is(message, `Cannot download http://${host}/a: the server answered ${status}.`);
    });
  }
});

test('refuses a download that breaks off', async () => {
  for (const headers of [{ 'content-length': 5000 }, {}]) {
    const listener = (_request, response) =>
      response.writeHead(200, headers).write(BYTES, () => response.destroy());
    await withServer(listener, (host) => assertFails(allowed(host, '/'), 'UPLOAD_FAILED', 'aborted'));
  }
  const hangUp = (request) => request.socket.destroy();
  await withServer(hangUp, (host) => assertFails(allowed(host, '/'), 'UPLOAD_FAILED', 'hang up'));
});

test('hangs up at the size limit, the time limit and a stall', async () => {
  const silent = () => {};
  const announcing = (response) => response.writeHead(200, { 'content-length': 1e9 }).flushHeaders();
  const dripping = (response) => {
    const timer = setInterval(() => response.write(BYTES), 5);
    response.on('close', () => clearInterval(timer));
  };
  for (const [answer, options, limits, code, message] of [
    [announcing, {}, {}, 'FILE_TOO_LARGE', 'maxSize'],
    [dripping, {}, { maxSize: 3000 }, 'FILE_TOO_LARGE', 'maxSize'],
    [dripping, { timeout: 300 }, {}, 'UPLOAD_FAILED', 'longer than 300 ms'],
    [silent, { timeout: 300 }, {}, 'UPLOAD_FAILED', 'longer than 300 ms'],
    [silent, {}, { timeout: 300 }, 'UPLOAD_FAILED', 'stalled'],
  ]) {
    const closings = [];
    const listener = (_request, response) => {
      closings.push(once(response, 'close'));
      answer(response);
    };
    await withServer(listener, async (host) => {
      await assertFails(allowed(host, '/', options), code, message, limits);
      await Promise.all(closings);
    });
  }
});

test('undoes a content encoding, within maxSize, but leaves an archive alone', async () => {
  const gzip = { 'content-encoding': 'gzip' };
  await withServer(sending(gzip, gzipSync(BYTES)), async (host) => {
    await assertArrives(allowed(host, '/a.csv'));
    await assertArrives(allowed(host, '/a.tar.gz'), gzipSync(BYTES));
    await assertFails(allowed(host, '/a.csv'), 'FILE_TOO_LARGE', 'maxSize', { maxSize: 1000 });
  });
  await withServer(sending({ 'content-encoding': 'br' }, brotliCompressSync(BYTES)), (host) =>
    assertArrives(allowed(host, '/')),
  );
  await withServer(sending(gzip, gzipSync(BYTES).subarray(0, 100)), (host) =>
    assertFails(allowed(host, '/'), 'UPLOAD_FAILED', 'unexpected end'),
  );
});

test('checks its options at once', () => {
  for (const options of [
    { timeout: 0 },
    { maxRedirects: -1 },
    { allowHosts: 'a' },
    { allowHosts: ['http://a'] },
  ]) {
    assert.throws(
      () => fromUrl('http://a.test/', options),
      (error) => error.code === 'INVALID_OPTION' && error.message.startsWith(Object.keys(options)[0]),
    );
  }
  assert.throws(() => fromUrl(undefined), /takes a string or a URL/);
});

test.run();
