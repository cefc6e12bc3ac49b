import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { execa } from 'execa';
import { root } from '../project.mjs';

const cache = join(root, '.cache/pack');
const INPUTS = /^(src|scripts\/build)/;
const STALE_LOCK_MS = 300_000;

/** The path of what `npm pack` gives. It packs only once for each state of the source. */
export async function tarball() {
  const file = join(cache, `stash-magic-${sourceHash()}.tgz`);
  const lock = join(root, '.cache/packing');
  mkdirSync(cache, { recursive: true });
  while (!existsSync(file)) {
    // Spec files run side by side, and two builds would overwrite each other's dist/.
    if (mkdirSync(lock, { recursive: true })) await packAs(file, lock);
    else if (Date.now() - statSync(lock, { throwIfNoEntry: false })?.mtimeMs > STALE_LOCK_MS) remove(lock);
    else await setTimeout(200);
  }
  return file;
}

async function packAs(file, folder) {
  try {
    const env = { STASH_SKIP_BUILD: '' };
    await execa({ cwd: root, env })`npm pack --ignore-scripts=false --pack-destination ${folder}`;
    for (const older of readdirSync(cache)) remove(join(cache, older));
    renameSync(join(folder, readdirSync(folder)[0]), file);
  } finally {
    remove(folder);
  }
}

function sourceHash() {
  const under = (folder) => readdirSync(join(root, folder), { recursive: true }).map((f) => `${folder}/${f}`);
  const files = [...under('src'), ...under('scripts')].filter((file) => INPUTS.test(file));
  const hash = createHash('sha256');
  for (const file of ['package.json', 'package-lock.json', 'tsconfig.json', ...files.sort()]) {
    if (statSync(join(root, file)).isFile()) hash.update(file).update(readFileSync(join(root, file)));
  }
  return hash.digest('hex').slice(0, 12);
}

function remove(path) {
  rmSync(path, { recursive: true, force: true });
}
