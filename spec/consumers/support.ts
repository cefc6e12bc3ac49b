import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { consumerProject } from '../support/consumer.js';
import { folderWith } from '../support/folder-with.js';

export const inCheckout = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const NO_EXIFR = 'PEER_MISSING: Reading EXIF fields needs the exifr package. Run: npm install exifr';

/** A copy of project/ with the tarball installed. */
export async function application() {
  const { folder, run } = await consumerProject('spec/consumers/project');

  /** Compiles src/ with TypeScript 5, to CommonJS in cjs/ or to ESM in esm/. It checks no types. */
  async function compile(kind: 'cjs' | 'esm') {
    const module = { cjs: 'commonjs', esm: 'es2022' }[kind];
    await run`tsc --noCheck --declaration false --module ${module} --outDir ${kind}`;
    if (kind === 'esm') folderWith({ 'esm/package.json': '{ "type": "module" }' }, folder);
  }

  /** Copies in a package that has no dependencies, by default from the checkout. */
  function add(name: string, to = folder, from = inCheckout('')) {
    cpSync(join(from, 'node_modules', name), join(to, 'node_modules', name), { recursive: true });
  }
  return { folder, run: run({ timeout: 300_000 }), compile, add };
}
