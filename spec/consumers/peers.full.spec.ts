import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { tarball } from '../../scripts/package/tarball.mjs';
import { isInRange, loadPeer, PEERS } from '../../src/peers.js';
import { folderWith } from '../support/folder-with.js';
import { inCheckout } from './support.js';

const SUBPATHS = {
  kysely: 'kysely',
  drizzle: 'drizzle-orm',
  prisma: '@prisma/client',
  sequelize: 'sequelize',
  typeorm: 'typeorm',
  bullmq: 'bullmq',
  sharp: 'sharp',
  s3: '@aws-sdk/client-s3',
};
const lockOf = (folder) =>
  JSON.parse(readFileSync(inCheckout(`${folder}/package-lock.json`), 'utf8')).packages;

// An application with every peer in a version that is not supported, and that exports nothing.
const files = Object.keys(PEERS).flatMap((name) => [
  [`old/${name}/package.json`, JSON.stringify({ name, version: '0.0.1-beta.1', exports: './index.js' })],
  [`old/${name}/index.js`, ''],
]);
const dependencies = Object.fromEntries(Object.keys(PEERS).map((name) => [name, `file:old/${name}`]));
const folder = folderWith({ ...Object.fromEntries(files), 'package.json': JSON.stringify({ dependencies }) });
const run = execa({ cwd: folder, reject: false });
const load = (name, env = {}) =>
  Promise.all([
    run({ env })`node --input-type=module -e ${`import '${name}'`}`,
    run({ env })`node -e ${`require('${name}')`}`,
  ]);

test('no version of a peer blocks the install, or the core', async () => {
  const installed = await run`npm install --prefer-offline --no-audit --install-links ${await tarball()}`;
  assert.is(installed.exitCode, 0, installed.stderr);
  for (const { stderr } of await load('stash-magic')) assert.is(stderr, '');
});

test('a subpath refuses an unsupported version as it loads, and names the range', async () => {
  for (const [subpath, peer] of Object.entries(SUBPATHS)) {
    for (const { stderr } of await load(`stash-magic/${subpath}`)) {
      assert.ok(stderr.includes(`supports ${peer} ${PEERS[peer]}, but 0.0.1-beta.1 is installed`), stderr);
      assert.match(stderr, "code: 'PEER_VERSION'");
    }
  }
});

test('STASH_SKIP_PEER_CHECK lets any version through', async () => {
  for (const { stderr } of await load('stash-magic/sharp', { STASH_SKIP_PEER_CHECK: '1' }))
    assert.is(stderr, '');
});

test('a subpath whose peer is missing names the package', async () => {
  rmSync(join(folder, 'node_modules/kysely'), { recursive: true });
  for (const { stderr } of await load('stash-magic/kysely')) assert.match(stderr, /Cannot find \w+ 'kysely'/);
});

test('a range includes its start and prereleases, and excludes its end', () => {
  const versions = ['0.9.0', '0.27.1', '0.27.2', '0.29.10', '0.28.0-rc.1', '0.30.0', '0.30.0-rc.1', '1.28.0'];
  assert.equal(
    versions.filter((version) => isInRange(version, '>=0.27.2 <0.30')),
    ['0.27.2', '0.29.10', '0.28.0-rc.1'],
  );
});

test('the lock files hold both ends of every range', () => {
  const locks = ['.', 'spec/orm/prisma', 'spec/peers/oldest', 'spec/peers/newest'].map(lockOf);
  const untested = Object.entries(PEERS).flatMap(([name, range]) => {
    const versions = locks.flatMap(
      (lock) => (lock[`node_modules/${name}`] ?? lock[`node_modules/${name}-oldest`])?.version ?? [],
    );
    const [oldest, end] = range.match(/[\d.]+/g);
    const lastLine = end.replace(/\d+$/, (number) => String(number - 1));
    return [
      ...(versions.includes(oldest) ? [] : [`${name} ${oldest}`]),
      ...(versions.some((version) => version.startsWith(`${lastLine}.`)) ? [] : [`${name} ${lastLine}`]),
    ];
  });
  assert.equal(untested, []);
});

test('the README gives the ranges that the code checks', () => {
  const readme = readFileSync(inCheckout('README.md'), 'utf8');
  for (const peer of Object.values(SUBPATHS)) assert.ok(readme.includes(`${peer} ${PEERS[peer]}`), peer);
});

test("the empty module that Next's webpack puts in a missing peer's place counts as missing", async () => {
  const error = await loadPeer('exifr', 'EXIF', async () => ({ default: {} })).catch((error) => error);
  assert.is(error.code, 'PEER_MISSING');
  assert.ok(await loadPeer('exifr', 'EXIF', () => import('exifr')));
});

test.run();
