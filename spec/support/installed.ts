import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { tarball } from '../../scripts/package/tarball.mjs';
import { tempFolder } from './temp.js';

const checkout = fileURLToPath(new URL('../..', import.meta.url));
const packed = await tarball();
const children = new Set();
process.once('exit', () => {
  for (const child of children) child.kill('SIGKILL');
});

/** A project in a temp folder that has the packed package, and this checkout's other packages. */
export function installedProject() {
  const folder = tempFolder();
  const installed = join(folder, 'node_modules/stash-magic');
  mkdirSync(installed, { recursive: true });
  for (const name of readdirSync(join(checkout, 'node_modules'))) {
    if (name !== 'stash-magic')
      symlinkSync(join(checkout, 'node_modules', name), join(folder, 'node_modules', name));
  }
  execFileSync('tar', ['-xzf', packed, '-C', installed, '--strip-components=1']);
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');

  /** Runs Node there, with none of the loaders that the specs run under. */
  function node(args, env = {}, cwd = folder) {
    const child = spawn(process.execPath, args, { cwd, env: { PATH: process.env.PATH, ...env } });
    children.add(child);
    const output = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr'])
      child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
    const ended = once(child, 'close').then(([code]) => ({ code, ...output }));
    const says = (text) =>
      eventually(`the output ${text}`, () => (output.stdout + output.stderr).includes(text), output);
    return { child, output, ended, says };
  }
  const bin = join(installed, 'dist/cli/bin.js');
  return { folder, bin, node, cli: (args, env = {}, cwd = folder) => node([bin, ...args], env, cwd) };
}

export async function eventually(what, holds, context = {}) {
  for (const deadline = Date.now() + 120_000; !(await holds()); await setTimeout(50)) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}. ${JSON.stringify(context)}`);
  }
}
