import { spawnSync } from 'node:child_process';
import { accessSync, constants, existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';

export class SetupError extends Error {}

export function thisMachine() {
  return new Machine({
    path: process.env.PATH ?? '',
    serverFolders: () => ['/usr/sbin', ...binFolders('/usr/lib/postgresql')],
    isRoot: process.getuid?.() === 0,
    say: (text) => console.log(`setup: ${text}`),
  });
}

/** Finds and runs programs. `serverFolders()` is where Debian keeps servers, off most users' PATH. */
export class Machine {
  constructor({ path, serverFolders, isRoot, say }) {
    Object.assign(this, { path, serverFolders, isRoot, say });
  }

  /** Every program of this name, in PATH's order. */
  findAll(name) {
    const folders = [...this.path.split(delimiter).filter(Boolean), ...this.serverFolders()];
    const file = process.platform === 'win32' ? `${name}.exe` : name;
    return folders.map((folder) => join(folder, file)).filter(isExecutable);
  }

  has(name) {
    return this.findAll(name).length > 0;
  }

  /** What a program prints, or '' if it cannot be run. */
  ask(program, args) {
    return spawnSync(program, args, { encoding: 'utf8', timeout: 30_000, input: '' }).stdout ?? '';
  }

  /** Shows a command, runs it in the user's terminal, and tells whether it succeeded. */
  run([program, ...args], { cwd, env } = {}) {
    this.say(`$ ${[program, ...args].join(' ')}`);
    const options = { cwd, env: { ...process.env, ...env, PATH: this.path }, stdio: 'inherit' };
    return spawnSync(program, args, options).status === 0;
  }
}

function binFolders(parent) {
  return existsSync(parent) ? readdirSync(parent).map((version) => join(parent, version, 'bin')) : [];
}

function isExecutable(file) {
  try {
    accessSync(file, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
