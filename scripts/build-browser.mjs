// Usage: node scripts/build-browser.mjs [folder]
//
// Bundles the widget and its stylesheet into dist/browser/, with the licences of the libraries in it.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { readJson, root } from './project.mjs';

const outdir = process.argv[2] ?? join(root, 'dist/browser');
const LIBRARIES = [
  'cropperjs',
  'sortablejs',
  'tus-js-client',
  'js-base64',
  'url-parse',
  'querystringify',
  'requires-port',
];

await build({
  entryPoints: ['index.ts', 'style.css'].map((name) => join(root, 'src/browser', name)),
  outdir,
  chunkNames: '[name]-[hash]',
  bundle: true,
  splitting: true,
  minify: true,
  format: 'esm',
  target: ['chrome123', 'firefox120', 'safari17.5'],
  banner: {
    js: '/*! stash-magic | MIT | With Cropper.js, SortableJS and tus-js-client: see LICENSES.txt */',
  },
});

const notices = LIBRARIES.map((name) => {
  const folder = join(root, 'node_modules', name);
  const { version } = readJson(join(folder, 'package.json'));
  const licence = readdirSync(folder).find((file) => file.startsWith('LICENSE'));
  return `${name} ${version}\n\n${readFileSync(join(folder, licence), 'utf8').trim()}\n`;
});
writeFileSync(join(outdir, 'LICENSES.txt'), notices.join('\n\n'));
