// What the build and the checks need to know of the checkout.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';

export const root = fileURLToPath(new URL('..', import.meta.url));
export const manifest = readJson(join(root, 'package.json'));

export function readJson(file) {
  return JSON.parse(readFileSync(file, 'utf8'));
}

/** Runs the checkout's compiler. The result has `failed`, and the diagnostics in `all`. */
export function tsc(...args) {
  return execa('tsc', ['--pretty', 'false', ...args], {
    cwd: root,
    preferLocal: true,
    all: true,
    reject: false,
  });
}
