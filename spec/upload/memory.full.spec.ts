import { pipeline } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { chunks, withServer } from './support.js';

const script = fileURLToPath(new URL('measure-memory.ts', import.meta.url));
const serve = (request, response) => pipeline(chunks(Number(request.url.slice(1))), response, () => {});

for (const kind of ['stream', 'web', 'path', 'blob', 'url']) {
  test(`1 GiB from a ${kind} source adds under 64 MB`, () =>
    withServer(serve, async (host) => {
      const { stdout } = await execa(process.execPath, ['--import', 'tsx', script, kind, host]);
      const { size, addedMegabytes } = JSON.parse(stdout);
      console.log(`${kind}: ${addedMegabytes} MB`);
      assert.is(size, 2 ** 30);
      assert.ok(addedMegabytes < 64, `added ${addedMegabytes} MB`);
    }));
}

test.run();
