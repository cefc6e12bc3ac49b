// Compiles src/ to dist/, and again as CommonJS to dist/cjs/. npm also runs this, as `prepare`, when it
// packs or installs from a git URL.
import { chmodSync, rmSync } from 'node:fs';
import { join } from 'node:path';

if (process.env.STASH_SKIP_BUILD) process.exit(0);

const { manifest, root, tsc } = await import('./project.mjs');
const { bundleForNode } = await import('./build/node.mjs');
const { bundleForReact } = await import('./build/react.mjs');
const { copyAsCommonJs } = await import('./build/commonjs.mjs');

const dist = join(root, 'dist');
const programs = Object.values(manifest.bin);
const { './browser': _browser, './react': _react, ...forNode } = manifest.exports;
const entries = [...Object.values(forNode).flatMap((entry) => entry.default ?? []), ...programs];
const sourceOf = (file) => join(root, file.replace(/^(\.\/)?dist/, 'src').replace(/\.js$/, '.ts'));

rmSync(dist, { recursive: true, force: true });
await Promise.all([
  declare(root),
  // This project includes the widget's source.
  declare(join(root, 'src/react')),
  bundleForReact(dist),
  bundleForNode(entries.map(sourceOf), dist),
  import('./build-browser.mjs'),
]);
await copyAsCommonJs(dist);
for (const program of programs) chmodSync(join(root, program), 0o755);

async function declare(project) {
  const { failed, all } = await tsc('--project', project, '--emitDeclarationOnly');
  if (!failed) return;
  console.error(all);
  process.exit(1);
}
