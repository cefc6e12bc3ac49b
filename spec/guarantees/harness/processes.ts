import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { tempFolder } from '../../support/temp.js';
import { gate } from './steps.js';

let bundle = '';
let scratch = '';

/** A bundle starts in a tenth of the time that tsx takes. It lies in the project, to find the drivers. */
function bundleWriter() {
  const cache = fileURLToPath(new URL('../../../.cache', import.meta.url));
  mkdirSync(cache, { recursive: true });
  const outdir = mkdtempSync(join(cache, 'writer-'));
  process.once('exit', () => rmSync(outdir, { recursive: true, force: true }));
  buildSync({
    entryPoints: [fileURLToPath(new URL('writer.ts', import.meta.url))],
    outdir,
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    external: ['sharp', 'gm', 'exifr', 'thumbhash'],
    banner: { js: "const require = process.getBuiltinModule('module').createRequire(import.meta.url);" },
  });
  return join(outdir, 'writer.js');
}

/** Starts a writer. `ended` gives what it reported, and rejects if it fails in any way but by SIGKILL. */
export function startWriter({ settings }, job) {
  bundle ||= bundleWriter();
  // A killed process leaves its scratch files behind.
  scratch ||= tempFolder();
  const child = spawn(process.execPath, [bundle, JSON.stringify({ settings, job })], {
    env: { ...process.env, TMPDIR: scratch },
  });
  const events = [];
  const [ready, signalled] = [gate(), gate()];
  createInterface(child.stdout).on('line', (line) => {
    const event = JSON.parse(line);
    events.push(event);
    if (event.ready) ready.open();
    if (event.signal) signalled.open();
  });
  const errors = child.stderr.toArray();
  const ended = once(child, 'close').then(async ([code, signal]) => {
    if (code === 0 || signal === 'SIGKILL') return { events, wasKilled: code !== 0 };
    throw new Error(`The writer of ${JSON.stringify(job)} failed:\n${(await errors).join('')}`);
  });
  const orEnded = (promise) => Promise.race([promise, ended.catch(() => {})]);
  return {
    ended,
    ready: orEnded(ready.opened),
    signalled: orEnded(signalled.opened),
    go: () => void child.stdin.on('error', () => {}).end(),
    kill: () => child.kill('SIGKILL'),
  };
}
