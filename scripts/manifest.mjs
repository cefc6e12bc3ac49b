// Usage: node --import tsx scripts/manifest.mjs [--check]
//
// Writes the parts of package.json that follow from other files: the subpaths from the `paths` of
// tsconfig.json, and the optional peers from src/peers.ts. With --check it only fails if they are stale.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { execa } from 'execa';
import { PEERS } from '../src/peers.ts';
import { manifest, readJson, root } from './project.mjs';

const subpaths = Object.entries(readJson(join(root, 'tsconfig.json')).compilerOptions.paths).map(
  ([name, [source]]) => [name.replace(manifest.name, '.'), source.replace(/^\.\/src\/|\.ts$/g, '')],
);
// Any version may be installed beside this package. A subpath checks its peer when it loads.
const peers = Object.keys(PEERS);
const peerFields = {
  peerDependencies: Object.fromEntries(peers.map((name) => [name, '*'])),
  peerDependenciesMeta: Object.fromEntries(peers.map((name) => [name, { optional: true }])),
};

const wanted = {
  ...manifest,
  exports: Object.fromEntries([
    // TypeScript finds each file's declarations beside it.
    ...subpaths.map(([name, file]) => [
      name,
      { require: `./dist/cjs/${file}.js`, default: `./dist/${file}.js` },
    ]),
    ...Object.entries(manifest.exports).filter(([, target]) => typeof target === 'string'),
  ]),
  // For `module: commonjs` in TypeScript 5, which does not read `exports`.
  typesVersions: {
    '*': Object.fromEntries(
      subpaths.flatMap(([name, file]) => (name === '.' ? [] : [[name.slice(2), [`dist/cjs/${file}.d.ts`]]])),
    ),
  },
  ...peerFields,
};

if (!process.argv.includes('--check')) {
  const lock = readJson(join(root, 'package-lock.json'));
  Object.assign(lock.packages[''], peerFields);
  for (const [file, content] of Object.entries({ 'package.json': wanted, 'package-lock.json': lock })) {
    writeFileSync(join(root, file), `${JSON.stringify(content, null, 2)}\n`);
  }
  await execa({ cwd: root, preferLocal: true })`biome format --write package.json`;
} else if (!isDeepStrictEqual(wanted, manifest)) {
  console.error('package.json lacks a subpath or a peer. Run: npm run manifest');
  process.exitCode = 1;
}
