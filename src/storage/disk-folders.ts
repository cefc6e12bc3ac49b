import { chmod, mkdir, readdir, rmdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { hasCode } from '../errors.js';
import { entryOf } from '../shared.js';

const SET_GROUP_ID = 0o2000;

/** Another process may delete an empty folder at any time, so we retry. Under a dangling link, every retry fails. */
const MAX_ATTEMPTS = 200;

/** For `.catch`: a path that is not there gives `null`. */
export function ifAbsent(error: unknown): null {
  if (hasCode(error, 'ENOENT', 'ENOTDIR')) return null;
  throw error;
}

/**
 * Runs `create`, which adds an entry to `folder`, making the folder whenever it is missing.
 * Folders that gained a subfolder are added to `changed`, for the caller to flush.
 */
export async function inFolder<T>(
  folder: string,
  mode: number,
  changed: Set<string>,
  create: () => Promise<T>,
): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      // The folder counts also if another process has just made it, since that may be killed before it flushes.
      if (attempt > 1)
        for (const each of [...(await shareMaking(folder, mode)), folder]) changed.add(dirname(each));
      return await create();
    } catch (error) {
      if (!hasCode(error, 'ENOENT') || attempt === MAX_ATTEMPTS) throw error;
    }
  }
}

/** Makes `folder` if it is missing. Called beside other work, it saves `inFolder` a failed first try. */
export async function prepareFolder(folder: string, mode: number, changed: Set<string>): Promise<void> {
  // `inFolder` retries, and reports a failure that lasts.
  const made = await shareMaking(folder, mode).catch(() => []);
  for (const each of made) changed.add(dirname(each));
}

const making = new Map<string, Promise<string[]>>();

/** Writers that need the same folder make it once. */
function shareMaking(folder: string, mode: number): Promise<string[]> {
  return entryOf(making, folder, () => makeFolder(folder, mode).finally(() => making.delete(folder)));
}

/** Gives the folders that were missing. Node's own recursive `mkdir` fails oddly when one is removed meanwhile. */
async function makeFolder(folder: string, mode: number): Promise<string[]> {
  const parent = dirname(folder);
  const missing: string[] = [];
  try {
    await mkdir(folder, mode).catch(async (error) => {
      if (!hasCode(error, 'ENOENT') || parent === folder) throw error;
      missing.push(parent, folder, ...(await makeFolder(parent, mode)));
      await mkdir(folder, mode);
    });
    // Undoes the umask, but keeps the inherited bit by which a deployment shares files with a group.
    const made = (await stat(folder)).mode;
    if ((made & mode) !== mode) await chmod(folder, mode | (made & SET_GROUP_ID));
    missing.push(folder);
  } catch (error) {
    if (!hasCode(error, 'EEXIST')) throw error;
  }
  return missing;
}

/** Removes `folder` and its parents below `root`, for as long as they are empty. */
export async function removeEmptyFolders(folder: string, root: string): Promise<void> {
  for (let current = folder; current.length > root.length; current = dirname(current)) {
    try {
      await rmdir(current);
    } catch (error) {
      if (!hasCode(error, 'ENOENT')) return;
    }
  }
}

/** Removes `folder` and those below it, wherever they hold no file. */
export async function removeEmptyTree(folder: string): Promise<void> {
  for (const entry of await readdir(folder, { withFileTypes: true }).catch(() => [])) {
    if (entry.isDirectory()) await removeEmptyTree(join(folder, entry.name));
  }
  await rmdir(folder).catch(() => {});
}
