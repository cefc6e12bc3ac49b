import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { disk } from 'stash-magic';
import { test } from 'uvu';
import * as assert from 'uvu/assert';

async function codesFor(...roots) {
  const codes = [];
  const note = ({ code }) => codes.push(code);
  process.on('warning', note);
  for (const root of roots) disk({ root });
  await setImmediate();
  process.off('warning', note);
  return codes;
}

test('a root inside a build folder is warned of, once', async () => {
  for (const root of ['/app/.next/standalone/public/stash', '.output/files', join('dist', 'uploads')]) {
    assert.equal(await codesFor(root, root), ['ROOT_IN_BUILD_FOLDER'], root);
  }
  assert.equal(await codesFor('/build/app/uploads', 'uploads/dist', 'next', 'public/stash'), []);
});

test('under Next.js, so is a root inside public/', async () => {
  process.env.NEXT_RUNTIME = 'nodejs';
  assert.equal(await codesFor('public/stash', 'uploads/public'), ['ROOT_IN_NEXT_PUBLIC']);
});

test.run();
