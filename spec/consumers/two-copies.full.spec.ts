import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { application } from './support.js';

const { run, compile } = await application();
await compile('esm');

async function assertAgree(...copies) {
  const { stdout } = await run`node two-copies.mjs ${copies}`;
  assert.ok(stdout === 'Checked.', stdout);
}

test('ESM and CommonJS agree on errors, uploads, models and transactions', async () => {
  await compile('cjs');
  await assertAgree('./esm/copy.js', './cjs/copy.js');
});

test('so do two minified bundles, each with a Kysely of its own', async () => {
  for (const name of ['one', 'two']) await run`node bundle.mjs ${'esbuild to ESM'} esm/copy.js ${name}`;
  await assertAgree('./one/main.mjs', './two/main.mjs');
});

test.run();
