import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, relative } from 'node:path';
import { SetupError } from './machine.mjs';

// JOBS lets node-gyp compile on every core. Specs and examples run from src/, so they need no build.
const env = { JOBS: String(availableParallelism()), STASH_SKIP_BUILD: '1' };

/** Brings node_modules in line with the lock file: the root's, and with `full` those under spec/. */
export function installPackages(machine, { root, full, only }) {
  if (!only || only === 'root') {
    if (!matchesLock(root)) install(machine, root, 'the project', '; compiling SQLite can take two minutes');
    // The folders under spec/ all borrow this one.
    if (sqliteIsBroken(machine, root)) rebuildSqlite(machine, root);
  }
  if (!full || (only && only !== 'specs')) return;
  for (const folder of lockedFolders(join(root, 'spec'))) {
    if (!matchesLock(folder)) install(machine, folder, relative(root, folder));
  }
}

/** `folder` and the folders below it that have a lock file. */
export function lockedFolders(folder) {
  const below = readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isDirectory() && entry.name !== 'node_modules' && !entry.name.startsWith('.'))
    .flatMap((entry) => lockedFolders(join(folder, entry.name)));
  return existsSync(join(folder, 'package-lock.json')) ? [folder, ...below] : below;
}

// npm writes node_modules/.package-lock.json last, so an interrupted install does not match.
function matchesLock(folder) {
  const record = join(folder, 'node_modules', '.package-lock.json');
  if (!existsSync(record)) return false;
  const installed = packagesIn(record);
  return Object.entries(packagesIn(join(folder, 'package-lock.json')))
    .filter(([path]) => path.startsWith('node_modules/'))
    .every(([path, locked]) =>
      installed[path] ? installed[path].version === locked.version : locked.optional,
    );
}

function packagesIn(lockFile) {
  return JSON.parse(readFileSync(lockFile, 'utf8')).packages ?? {};
}

function install(machine, cwd, label, remark = '') {
  machine.say(`installing the npm packages of ${label}${remark}`);
  // `npm ci` would throw away a compiled SQLite that is still good.
  const verb = existsSync(join(cwd, 'node_modules')) ? ['install', '--no-save'] : ['ci'];
  if (!machine.run([...npm(), ...verb, '--include=dev'], { cwd, env })) {
    throw new SetupError(`npm could not install the packages of ${label}; its output is above.`);
  }
}

// The addon is missing when install scripts are turned off, and stale after a switch of Node version.
function sqliteIsBroken(machine, folder) {
  const driver = join(folder, 'node_modules', 'better-sqlite3');
  const probe = 'new (require(process.argv[1]))(":memory:").name';
  return existsSync(driver) && machine.ask(process.execPath, ['-p', probe, driver]).trim() !== ':memory:';
}

function rebuildSqlite(machine, cwd) {
  machine.say(`better-sqlite3 is not compiled for Node ${process.version}; building it`);
  machine.run([...npm(), 'rebuild', 'better-sqlite3'], { cwd, env });
  if (sqliteIsBroken(machine, cwd)) {
    throw new SetupError(
      'better-sqlite3 does not load. Building it takes python3, make and a C++ compiler, and its ' +
        'install script: if yours are turned off, run `npm rebuild better-sqlite3 --ignore-scripts=false`.',
    );
  }
}

// On Windows `npm` is a batch file, which only a shell can run.
function npm() {
  return process.platform === 'win32' ? [process.execPath, process.env.npm_execpath] : ['npm'];
}
