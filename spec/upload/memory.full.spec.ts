import { pipeline } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { chunks, withServer } from './support.js';

const script = fileURLToPath(new URL('measure-memory.ts', import.meta.url));
const serve = (request, response) => pipeline(chunks(Number(request.url.slice(1))), response, () => {});

/** What is added is chunks that wait for the collector, and newer Nodes let more of those pile up. */
const LIMIT = process.versions.node.startsWith('20.') ? 64 : 128;

async function addedBy(kind, host) {
  const { stdout } = await execa(process.execPath, ['--import', 'tsx', script, kind, host]);
  const { size, addedMegabytes } = JSON.parse(stdout);
  console.log(`${kind}: ${addedMegabytes} MB`);
  assert.is(size, 2 ** 30);
  return addedMegabytes;
}

for (const kind of ['stream', 'web', 'path', 'blob', 'url']) {
  test(`saving 1 GiB from a ${kind} source adds under ${LIMIT} MB`, () =>
    withServer(serve, async (host) => {
      // A busy machine can hold the collector up once. Buffering would show every time.
      assert.ok((await addedBy(kind, host)) < LIMIT || (await addedBy(kind, host)) < LIMIT);
    }));
}

test.run();
