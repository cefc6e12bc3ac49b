// Usage: node scripts/check-lock.mjs [folder]
//
// A lock file that names a registry's host makes everyone download from it, whatever their settings.
import { join, relative } from 'node:path';
import { readJson, root } from './project.mjs';
import { lockedFolders } from './setup/packages.mjs';

const lockFiles = lockedFolders(process.argv[2] ?? root).map((folder) => join(folder, 'package-lock.json'));

for (const file of lockFiles) {
  const pinned = Object.entries(readJson(file).packages).filter(([, { resolved }]) =>
    resolved?.includes('://'),
  );
  if (pinned.length === 0) continue;
  console.error(
    `${relative('.', file)} names a host for ${pinned.length} package(s), such as ${pinned[0][0]}. ` +
      'Run `npm install --omit-lockfile-registry-resolved` in its folder.',
  );
  process.exitCode = 1;
}

if (!process.exitCode) console.log(`No registry host in ${lockFiles.length} lock file(s).`);
