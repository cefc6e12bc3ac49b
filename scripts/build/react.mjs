import { join } from 'node:path';
import { build } from 'esbuild';
import { root } from '../project.mjs';

/**
 * Bundles the React components apart from the code for Node. The field stays a file of its own, since
 * 'use client' marks a whole file, and it loads the same copy of the widget as 'stash-magic/browser'.
 */
export function bundleForReact(dist) {
  return build({
    entryPoints: ['index.ts', 'field.ts'].map((name) => join(root, 'src/react', name)),
    outdir: join(dist, 'react'),
    bundle: true,
    platform: 'neutral',
    format: 'esm',
    target: 'es2022',
    external: ['react', 'react-dom'],
    plugins: [
      {
        name: 'separate files',
        setup({ onResolve }) {
          onResolve({ filter: /^\.\/field\.js$|^\.\.\/browser\/index\.js$/ }, ({ path }) => ({
            path,
            external: true,
          }));
        },
      },
    ],
  });
}
