// Compiles src/ to dist/. npm also runs this, as `prepare`, when it packs or installs from a git URL.
import { chmodSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { manifest, root, tsc } from './project.mjs';

if (process.env.STASH_SKIP_BUILD) process.exit(0);

rmSync(join(root, 'dist'), { recursive: true, force: true });

for (const project of [root, join(root, 'src/browser')]) {
  const declared = await tsc('--project', project, '--emitDeclarationOnly');
  if (declared.failed) {
    console.error(declared.all);
    process.exit(1);
  }
}

const programs = Object.values(manifest.bin ?? {});
const { './browser': _, ...forNode } = manifest.exports;
const entries = [...Object.values(forNode).map((entry) => entry.default), ...programs];
const sourceOf = (file) => join(root, file.replace(/^(\.\/)?dist/, 'src').replace(/\.js$/, '.ts'));

// Node loads a few shared chunks in half the time that it takes for a hundred small modules.
const { build } = await import('esbuild');
await build({
  entryPoints: entries.filter(Boolean).map(sourceOf),
  outbase: join(root, 'src'),
  outdir: join(root, 'dist'),
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  target: 'node20.19',
  sourcemap: true,
  sourcesContent: false,
});

for (const program of programs) chmodSync(join(root, program), 0o755);

await import('./build-browser.mjs');
