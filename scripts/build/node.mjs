import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join, resolve } from 'node:path';
import { build } from 'esbuild';
import { readJson, root } from '../project.mjs';
import { checkedPeers, optionalPeers } from './peers.mjs';

/**
 * Libraries that are compiled into dist/. Each is ESM only, which Jest cannot require, or holds CommonJS
 * that breaks in a user's `esbuild --bundle --format=esm`. Every other package stays an import.
 */
const COMPILED_IN = ['execa', 'file-type', 'ipaddr.js', 'mime', 'pngjs', 'thumbhash', 'tmp-promise'];

const src = join(root, 'src');

/** Node loads a few shared chunks in half the time that it takes for a hundred small modules. */
export async function bundleForNode(entryPoints, outdir) {
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints,
    outbase: src,
    outdir,
    chunkNames: 'chunks/[name]-[hash]',
    bundle: true,
    splitting: true,
    platform: 'node',
    format: 'esm',
    target: 'node20.19',
    sourcemap: true,
    sourcesContent: false,
    metafile: true,
    // Keeps the path of a linked node_modules out of the output.
    preserveSymlinks: true,
    plugins: [checkedPeers, imports, optionalPeers],
  });
  writeFileSync(join(outdir, 'LICENSES.txt'), licences(Object.keys(metafile.inputs)));
}

const imports = {
  name: 'imports',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^[^./]/ }, ({ path, importer, kind }) => {
      if (kind === 'entry-point') return;
      if (isBuiltin(path)) {
        const builtin = path.replace(/^(node:)?/, 'node:');
        return {
          path: builtin,
          ...(kind === 'require-call' ? { namespace: 'builtin' } : { external: true }),
        };
      }
      // `debug` tries this one for colours.
      if (path === 'supports-color') return { path, namespace: 'absent' };
      const isCompiledIn = COMPILED_IN.some((name) => `${path}/`.startsWith(`${name}/`));
      if (importer.startsWith(src) && !isCompiledIn) return { path, external: true };
    });
    // An ES module has no require(), so the libraries' calls of it become imports.
    onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => ({
      contents: `import builtin from '${path}'; module.exports = builtin;`,
    }));
    onLoad({ filter: /./, namespace: 'absent' }, () => ({ contents: 'module.exports = undefined;' }));
  },
};

function licences(inputs) {
  const folders = inputs.flatMap((file) => file.match(/.*node_modules\/(?:@[^/]+\/)?[^/]+/) ?? []);
  const notices = [...new Set(folders)].map((path) => {
    const folder = resolve(root, path);
    const { name, version, license } = readJson(join(folder, 'package.json'));
    const file = readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
    return `${name} ${version}\n\n${file ? readFileSync(join(folder, file), 'utf8').trim() : license}\n`;
  });
  return notices.sort().join('\n\n');
}
