import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { folderWith } from '../support/folder-with.js';
import { application, inCheckout } from './support.js';

const RUNTIMES = {
  'node-20/bin/node': /^v20\.19\./,
  'node-22/bin/node': /^v22\./,
  'node-24/bin/node': /^v24\./,
  'bun/bin/bun': /^1\./,
};
const onLinux = process.platform === 'linux' && process.arch === 'x64' ? test : test.skip;

const { folder, run, compile, add } = await application();
add('exifr');
await compile('esm');
await compile('cjs');
folderWith({ 'models.js': "require('server-only'); module.exports = require('./cjs/treasure.js');" }, folder);
folderWith({ 'models.mjs': "import 'server-only'; export * from './esm/treasure.js';" }, folder);

for (const [path, version] of Object.entries(RUNTIMES)) {
  onLinux(`${path} does the main job by import and by require(), and runs the command line`, async () => {
    const runtime = inCheckout(`spec/consumers/runtimes/node_modules/${path}`);
    assert.match((await run`${runtime} --version`).stdout, version);
    for (const kind of ['esm', 'cjs']) {
      const { stdout, stderr } = await run`${runtime} ${kind}/run.js`;
      assert.equal([stdout, stderr], ['Done. Camera: Nikon', '']);
    }
    for (const models of ['models.js', 'models.mjs']) {
      const { stdout } = await run`${runtime} node_modules/.bin/stash-magic doctor ${models}`;
      assert.match(stdout, 'Checked 0 rows and 0 files: 0 faults');
    }
  });
}

test.run();
