import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { tarball } from '../../scripts/package/tarball.mjs';
import { tempFolder } from './temp.js';

const checkout = fileURLToPath(new URL('../..', import.meta.url));
const SQLITE_ADDON = 'node_modules/better-sqlite3/build/Release/better_sqlite3.node';

/**
 * Copies a project, such as `examples/next`, out of the checkout and installs its packages and the packed
 * tarball there. `run` is execa in that folder: run`next build`.
 */
export async function consumerProject(path: string) {
  const [source, folder] = [join(checkout, path), tempFolder()];
  cpSync(source, folder, { recursive: true, filter: (file) => basename(file) !== 'node_modules' });
  await reusePackages(source, folder);

  const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  manifest.dependencies = { ...manifest.dependencies, 'stash-magic': `file:${await tarball()}` };
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest, null, 2));
  // Without what `npm run` and the spec runner pass down, such as the checkout's node_modules/.bin.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => name !== 'NODE_OPTIONS'));
  env.PATH = env.PATH?.replace(/[^:]*node_modules[^:]*:/g, '');
  const run = execa({ cwd: folder, localDir: folder, preferLocal: true, env, extendEnv: false });
  await run`npm install --ignore-scripts --prefer-offline --no-audit --no-fund --include=dev`;

  if (existsSync(join(folder, 'node_modules/better-sqlite3'))) {
    cpSync(join(checkout, SQLITE_ADDON), join(folder, SQLITE_ADDON), { force: false });
  }
  return { folder, run };
}

/** Hard links make an install of a minute one of seconds, where the project has been installed in place. */
async function reusePackages(source: string, folder: string) {
  if (!existsSync(join(source, 'node_modules'))) return;
  const packages = join(folder, 'node_modules');
  const { failed } = await execa('cp', ['-al', `${source}/node_modules/.`, packages], { reject: false });
  // npm rewrites its record in place, which would reach the original through the link.
  for (const name of failed ? [''] : ['.package-lock.json', 'stash-magic']) {
    rmSync(join(packages, name), { recursive: true, force: true });
  }
}
