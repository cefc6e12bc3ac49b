import { existsSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { Machine } from '../../scripts/setup/machine.mjs';
import { installNodes } from '../../scripts/setup/nodes.mjs';
import { installPackages } from '../../scripts/setup/packages.mjs';
import { installPrograms } from '../../scripts/setup/programs.mjs';
import { folderWith } from '../support/folder-with.js';
import { tempFolder } from '../support/temp.js';

const script = (body = '') => `#!/bin/sh\n${body}\n`;
const imageMagick = (font = process.execPath) =>
  script(
    `if [ "$1" = -version ]; then echo 'Version: ImageMagick 6.9.11'; else echo '  glyphs: ${font}'; fi`,
  );
const notImageMagick = script(`echo 'convert: ImageMagick is not installed'`);
const basics = { 'bin/convert': imageMagick(), 'bin/pdftoppm': script() };
const APT_INSTALL = 'apt-get install -y --no-install-recommends';

/** A machine whose PATH holds only fakes. Its `tools` log their calls; installing unpacks `delivers`. */
function fakeMachine({ has = {}, tools = ['apt-get'], delivers = {}, isRoot = true }) {
  const home = tempFolder();
  const log = join(home, 'log');
  const unpack = `case "$1" in install) /bin/cp -R '${folderWith(delivers)}'/. '${home}';; esac`;
  const tool = (name: string) =>
    script(`echo "${name} $*" >> '${log}'\n${name === 'sudo' ? '"$@"' : unpack}`);
  folderWith({ ...has, ...Object.fromEntries(tools.map((name) => [`tools/${name}`, tool(name)])) }, home);
  symlinkSync('/usr/bin/env', join(home, 'env'));

  const said: string[] = [];
  const machine = new Machine({
    path: ['first', 'bin', 'tools', '.'].map((folder) => join(home, folder)).join(':'),
    serverFolders: () => [join(home, 'sbin')],
    isRoot,
    say: (text) => said.push(text),
  });
  return {
    machine,
    said,
    calls: () => (existsSync(log) ? readFileSync(log, 'utf8').trim().split('\n') : []),
  };
}

test('does and says nothing when a real ImageMagick stands behind a fake convert', () => {
  const { machine, said, calls } = fakeMachine({ has: { 'first/convert': notImageMagick, ...basics } });
  installPrograms(machine, { full: false });
  assert.equal([said, calls()], [[], []]);
});

test('installs ImageMagick when convert is another program, and says so first', () => {
  const has = { 'first/convert': notImageMagick };
  const { machine, said, calls } = fakeMachine({ has, delivers: basics });
  installPrograms(machine, { full: false });
  assert.match(said[0], /^about to install ImageMagick.*poppler.* with apt$/);
  assert.is(calls()[0], 'apt-get update');
  assert.match(calls()[1], new RegExp(`^${APT_INSTALL} imagemagick \\S+extra\\$ poppler-utils`));
});

test('goes through sudo when not root, for only what is missing', () => {
  const has = { 'bin/magick': imageMagick() };
  const { machine, calls } = fakeMachine({
    has,
    tools: ['apt-get', 'sudo'],
    delivers: basics,
    isRoot: false,
  });
  installPrograms(machine, { full: false });
  assert.equal(calls().slice(2), [
    `sudo env DEBIAN_FRONTEND=noninteractive ${APT_INSTALL} poppler-utils`,
    `${APT_INSTALL} poppler-utils`,
  ]);
});

(process.platform === 'darwin' ? test.skip : test)(
  'installs a font when the listed ones have no files',
  () => {
    const { machine, calls } = fakeMachine({
      has: { ...basics, 'bin/convert': imageMagick('/no/such.ttf') },
    });
    installPrograms(machine, { full: false });
    assert.is(calls()[1], `${APT_INSTALL} fonts-dejavu-core`);
  },
);

test('installs the servers for a full run: psql is no server, and one off PATH counts', () => {
  const has = { ...basics, 'bin/psql': script(), 'bin/chromium': script(), 'sbin/mariadbd': script() };
  const { machine, calls } = fakeMachine({ has });
  installPrograms(machine, { full: true });
  assert.is(
    calls()[1],
    `${APT_INSTALL} postgresql redis-server ceph-mon ceph-osd radosgw libjxl-tools libavif-bin ffmpeg libimage-exiftool-perl curl`,
  );
});

test('uses Homebrew without sudo, and names what it has no package for', () => {
  const present = ['initdb', 'mariadbd', 'curl', 'chromium', 'djxl', 'avifenc', 'ffmpeg', 'exiftool'].map(
    (name) => [`bin/${name}`, script()],
  );
  const { machine, said, calls } = fakeMachine({
    has: { ...basics, ...Object.fromEntries(present) },
    tools: ['brew', 'sudo'],
    delivers: { 'bin/redis-server': script() },
    isRoot: false,
  });
  installPrograms(machine, { full: true });
  assert.equal(calls(), ['brew install redis']);
  assert.match(said.at(-1), 'could not install Ceph (the S3 server).');
});

test('stops with advice when ImageMagick cannot be had', () => {
  for (const setting of [{ tools: [] }, { isRoot: false }, { delivers: {} }]) {
    const { machine } = fakeMachine(setting);
    assert.throws(() => installPrograms(machine, { full: false }), /could not install ImageMagick.*by hand/);
  }
});

test("installs the missing versions of Node from conda-forge alone, and names those that it can't", () => {
  const root = folderWith({ '.cache/node-20.19/bin/node': '', '.cache/node-24/bin/node': '' });
  const { machine, said, calls } = fakeMachine({ tools: ['micromamba'] });
  installNodes(machine, { root });
  assert.equal(calls(), [
    `micromamba create --quiet --yes --prefix ${root}/.cache/node-22 --override-channels --channel conda-forge nodejs=22`,
  ]);
  assert.match(said.at(-1), 'could not install Node 22,');
});

const lock = (packages) => JSON.stringify({ packages });
const locked = {
  '': {},
  'node_modules/a': { version: '2.0.0' },
  'node_modules/mac-only': { optional: true },
};
const installed = (version) => ({
  'node_modules/.package-lock.json': lock({ 'node_modules/a': { version } }),
});

function npmCalls(
  files,
  { full = false, only = undefined, npm = 'echo "$(/usr/bin/basename "$PWD") $* JOBS=$JOBS" >> "$LOG"' } = {},
) {
  const home = tempFolder();
  const log = join(home, 'log');
  const root = folderWith(
    { 'package-lock.json': lock(locked), 'spec/a.ts': '', ...files },
    join(home, 'root'),
  );
  const { machine } = fakeMachine({ has: { 'bin/npm': script(`LOG='${log}'\n${npm}`) } });
  installPackages(machine, { root, full, only });
  return existsSync(log) ? readFileSync(log, 'utf8').trim() : '';
}

test('runs npm only when packages are absent or differ from the lock file', () => {
  assert.match(npmCalls({}), /^root ci --include=dev JOBS=[1-9]\d*$/);
  assert.match(npmCalls(installed('1.0.0')), /^root install --no-save /);
  assert.match(npmCalls({ 'node_modules/a/interrupted': '' }), /^root install --no-save /);
  assert.is(npmCalls(installed('2.0.0')), '');
  assert.throws(() => npmCalls({}, { npm: 'exit 1' }), /npm could not install/);
});

test('installs the packages under spec/ only for a full run', () => {
  const files = { ...installed('2.0.0'), 'spec/orm/prisma/package-lock.json': lock(locked) };
  assert.is(npmCalls(files), '');
  assert.match(npmCalls(files, { full: true }), /^prisma ci [^\n]*$/);
});

test('installs one part at a time, for CI to run them side by side', () => {
  const calls = (only) => npmCalls({ 'spec/b/package-lock.json': lock(locked) }, { full: true, only });
  assert.match(calls('root'), /^root ci [^\n]*$/);
  assert.match(calls('specs'), /^b ci [^\n]*$/);
  assert.is(calls('programs'), '');
});

test('rebuilds a SQLite driver that does not load', () => {
  const driver = 'node_modules/better-sqlite3/index.js';
  const files = { ...installed('2.0.0'), [driver]: 'throw new Error("no bindings");' };
  const npm = `echo "$*" >> "$LOG"; echo 'module.exports = class { name = ":memory:" }' > ${driver}`;
  assert.is(npmCalls(files, { npm }), 'rebuild better-sqlite3');
  assert.throws(() => npmCalls(files), /better-sqlite3 does not load/);
});

test.run();
