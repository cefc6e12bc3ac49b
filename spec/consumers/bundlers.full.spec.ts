import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { tempFolder } from '../support/temp.js';
import { application, NO_EXIFR } from './support.js';

const BUNDLERS = ['esbuild to CommonJS', 'esbuild to ESM', 'webpack', 'Vite'];
const { folder, run, compile, add } = await application();
await compile('esm');

/** Runs the bundle where there is no package but the database driver. */
async function bundleAndRun(bundler, entry = 'esm/run.js') {
  const deployed = tempFolder();
  const { stderr } = await run`node bundle.mjs ${bundler} ${join(folder, entry)} ${deployed}`;
  add('node-sqlite3-wasm', deployed, folder);
  const main = readdirSync(deployed).find((name) => /^(main|run)\.[cm]?js$/.test(name));
  const { stdout } = await run({ cwd: deployed })`node ${main}`;
  // webpack has no way to mark an import as optional without a warning.
  const warnings = stderr.split('\n').filter((line) => !/^$|Can't resolve/.test(line));
  assert.equal(warnings, []);
  return stdout;
}

for (const bundler of BUNDLERS) {
  test(`${bundler} bundles it with no optional peer, and it says which one is missing`, async () => {
    assert.match(await bundleAndRun(bundler), `Done. Camera: ${NO_EXIFR}`);
  });
}

test('the CommonJS build bundles too', async () => {
  await compile('cjs');
  assert.match(await bundleAndRun('esbuild to CommonJS', 'cjs/run.js'), `Done. Camera: ${NO_EXIFR}`);
});

for (const bundler of BUNDLERS) {
  test(`${bundler} takes an installed peer into the bundle`, async () => {
    add('exifr');
    assert.match(await bundleAndRun(bundler), 'Done. Camera: Nikon');
  });
}

test.run();
