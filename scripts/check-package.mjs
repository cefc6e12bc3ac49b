// Usage: node scripts/check-package.mjs [--git]
//
// Installs the package outside the checkout, as a user would, and tries it there. It installs the
// tarball of `npm pack`; with --git, the last commit through a git URL, which takes minutes because npm
// first installs every development dependency.
import assert from 'node:assert/strict';
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { execa } from 'execa';
import { missingEntries, undeclaredImports } from './package/contents.mjs';
import { tarball } from './package/tarball.mjs';
import { readJson, root, tsc } from './project.mjs';

const app = mkdtempSync(join(tmpdir(), 'stash-package-'));
const installed = join(app, 'node_modules', 'stash-magic');
const inApp = execa({ cwd: app, env: { JOBS: String(availableParallelism()) } });
const inCheckout = execa({ cwd: root, preferLocal: true });

try {
  cpSync(join(root, 'scripts/package/app'), app, { recursive: true });
  await step(
    'lists every subpath and peer',
    () => inCheckout`node --import tsx scripts/manifest.mjs --check`,
  );
  await step('installs', process.argv.includes('--git') ? installFromGit : installTarball);
  await step('satisfies publint', () => inCheckout`publint run ${installed} --strict --pack false`);
  await step('holds every exports and bin entry', () => assert.deepEqual(missingEntries(installed), []));
  await step('declares all that it imports', () => assert.deepEqual(undeclaredImports(installed), []));
  await step('brings no peer along', bringsNoPeer);
  await step('loads no peer in its core', loadsNoPeer);
  // The manual of 0.1 has a processor that imports execa, and does not say to install it.
  await step('brings execa along', () => inApp`node --input-type=module -e ${"import 'execa'"}`);
  await step('ships a widget that bundles, and that a server can import', bundlesWidget);
  await step('compiles in a strict project', compileApp);
  await step('does the main job by import', () => inApp`node out/by-import.js`);
  await step('does the main job by require()', () => inApp`node out/by-require.cjs`);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  rmSync(app, { recursive: true, force: true });
}

async function step(claim, check) {
  try {
    await check();
    console.log(`ok   the package ${claim}`);
  } catch (error) {
    console.log(`FAIL the package ${claim}`);
    throw error;
  }
}

async function installTarball() {
  await installBesides(await tarball());
}

async function installFromGit() {
  await installBesides();
  await inApp`npm install git+${pathToFileURL(root).href}`;
}

/** Installs the user's side of the app, at the checkout's versions and with its compiled SQLite. */
async function installBesides(...packages) {
  const own = ['kysely', 'better-sqlite3', '@types/better-sqlite3', '@types/node'].map(
    (name) => `${name}@${readJson(join(root, 'node_modules', name, 'package.json')).version}`,
  );
  writeFileSync(join(app, 'package.json'), JSON.stringify({ private: true, type: 'module' }));
  await inApp`npm install --ignore-scripts --prefer-offline ${own} ${packages}`;
  const addon = 'node_modules/better-sqlite3/build/Release/better_sqlite3.node';
  cpSync(join(root, addon), join(app, addon));
}

function peers() {
  return Object.keys(readJson(join(installed, 'package.json')).peerDependencies ?? {});
}

function bringsNoPeer() {
  const asked = readJson(join(app, 'package.json')).dependencies;
  const unasked = peers().filter((name) => !asked[name] && existsSync(join(app, 'node_modules', name)));
  assert.deepEqual(unasked, []);
}

async function loadsNoPeer() {
  const { stdout: imports } = await inApp({ lines: true })`node list-core-imports.js`;
  assert.ok(imports.includes('stash-magic'), 'the imports were not recorded');
  const isPeer = (specifier) => peers().some((name) => `${specifier}/`.startsWith(`${name}/`));
  assert.deepEqual(imports.filter(isPeer), []);
}

async function bundlesWidget() {
  await inApp`node page.js`;
  const out = join(app, 'bundled');
  const flags = ['--bundle', '--splitting', '--format=esm', `--outdir=${out}`];
  await inCheckout`esbuild ${join(app, 'page.js')} ${join(app, 'page.css')} ${flags}`;
  const read = (...path) => readFileSync(join(...path), 'utf8');
  assert.match(read(out, 'page.js'), /customElements\.define\("stash-field"/);
  assert.doesNotMatch(read(out, 'page.js'), /cropper-canvas|sortable-chosen/, 'a library is not lazy');
  assert.match(read(out, 'page.css'), /--stash-accent/);
  assert.match(
    read(installed, 'dist/browser/LICENSES.txt'),
    /^cropperjs .*Copyright.*sortablejs .*Copyright/s,
  );
}

async function compileApp() {
  const { failed, all } = await tsc('--project', app);
  assert.ok(!failed, all);
}
