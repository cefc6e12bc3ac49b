import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { tarball } from '../../scripts/package/tarball.mjs';
import { folderWith } from '../support/folder-with.js';
import { installedProject } from '../support/installed.js';
import { application, inCheckout, NO_EXIFR } from './support.js';

const { folder, run, add } = await application();
const { exports } = JSON.parse(readFileSync(inCheckout('package.json'), 'utf8'));
const subpaths = Object.keys(exports).filter((name) => exports[name].require);
const specifiers = subpaths.map((name) => name.replace('.', 'stash-magic'));

for (const module of ['commonjs', 'node16']) {
  test(`TypeScript 5 compiles it with module ${module}, library declarations included`, async () => {
    await run`tsc --module ${module} --outDir ${module}`;
    // As on a Node that cannot require ESM.
    const { stdout } = await run`node --no-experimental-require-module ${module}/run.js`;
    assert.is(stdout, `Done. Camera: ${NO_EXIFR}`);
  });
}

test('Jest as it comes runs it, through ts-jest and CommonJS', async () => {
  const { stderr } = await run({ env: { CAMERA: NO_EXIFR } })`jest --no-cache`;
  assert.match(stderr, /Tests: +3 passed, 3 total/);
});

test('Jest runs it with VM modules, and finds a peer', async () => {
  add('exifr');
  const env = { CAMERA: 'Nikon', NODE_OPTIONS: '--experimental-vm-modules' };
  assert.match((await run({ env })`jest --no-cache`).stderr, /Tests: +3 passed, 3 total/);
});

test('are-the-types-wrong finds no problem in any subpath', async () => {
  const { stdout } = await run`attw ${await tarball()} --no-color --format ascii --entrypoints ${subpaths}`;
  assert.match(stdout, 'No problems found');
});

test('with the peers installed, require() and import give the same names for every subpath', async () => {
  const project = installedProject();
  const compare = `
    import { deepStrictEqual } from 'node:assert';
    import { createRequire } from 'node:module';
    for (const name of ${JSON.stringify(specifiers)}) {
      deepStrictEqual(Object.keys(createRequire(import.meta.url)(name)).sort(), Object.keys(await import(name)));
    }`;
  const imports = specifiers.map((name, index) => `export * as subpath${index} from '${name}';`).join('\n');
  folderWith({ 'compare.js': compare, 'subpaths.cts': imports }, project.folder);
  const { code, stderr } = await project.node(['compare.js']).ended;
  assert.is(code, 0, stderr);

  const tsc = join(folder, 'node_modules/.bin/tsc');
  const flags = '--module commonjs --target es2022 --types node --strict --skipLibCheck --noEmit'.split(' ');
  await execa({ cwd: project.folder })`${tsc} subpaths.cts ${flags}`;
});

test('the CommonJS build works with the CommonJS builds of sharp and Drizzle', async () => {
  const project = installedProject();
  const job = `
    const Database = require('better-sqlite3');
    const { drizzle } = require('drizzle-orm/better-sqlite3');
    const { integer, sqliteTable, text } = require('drizzle-orm/sqlite-core');
    const { stash } = require('stash-magic');
    const { model } = require('stash-magic/drizzle');
    const { sharpEngine } = require('stash-magic/sharp');
    const { sampleUpload } = require('stash-magic/testing');

    const db = drizzle(new Database(':memory:').exec('create table treasures (id integer primary key, map text)'));
    const table = sqliteTable('treasures', { id: integer().primaryKey(), map: text() });
    const attachments = { map: { styles: { 'icon.png': '24x12#' } } };
    const Treasure = stash(model(db, table), { name: 'Treasure', publicRoot: '.', engine: sharpEngine(), attachments });
    Treasure.create({ map: sampleUpload() });`;
  folderWith({ 'job.cjs': job }, project.folder);
  // With no PATH, ImageMagick cannot step in.
  const { code, stderr } = await project.node(['job.cjs'], { PATH: '' }).ended;
  assert.is(code, 0, stderr);
  const icon = readFileSync(join(project.folder, 'stash/Treasure/1/map.icon.png'));
  assert.equal([icon.readUInt32BE(16), icon.readUInt32BE(20)], [24, 12]);
});

test.run();
