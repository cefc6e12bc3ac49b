import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { NODE_VERSIONS, nodeProgram } from '../../scripts/setup/nodes.mjs';
import { folderWith } from '../support/folder-with.js';
import { application, inCheckout } from './support.js';

const BUN = inCheckout('spec/consumers/runtimes/node_modules/bun/bin/bun');
const RUNTIMES = [
  ...NODE_VERSIONS.map((version) => ['Node', `v${version}.`, nodeProgram(inCheckout('.'), version)]),
  ['Bun', '1.', BUN],
];
const onLinux = process.platform === 'linux' && process.arch === 'x64' ? test : test.skip;

const { folder, run, compile, add } = await application();
add('exifr');
await compile('esm');
await compile('cjs');
folderWith({ 'models.js': "require('server-only'); module.exports = require('./cjs/treasure.js');" }, folder);
folderWith({ 'models.mjs': "import 'server-only'; export * from './esm/treasure.js';" }, folder);

for (const [name, version, runtime] of RUNTIMES) {
  onLinux(`${name} ${version}x does the main job by import and require(), and runs the CLI`, async () => {
    assert.is((await run`${runtime} --version`).stdout.slice(0, version.length), version);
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
