import { chmod, mkdir, open, readdir, rmdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { hasCode } from '../errors.js';

const SET_GROUP_ID = 0o2000;

/** Any process may remove an empty folder at any moment. A dangling link looks the same, for ever. */
const MAX_ATTEMPTS = 200;

/** For `.catch`: a path that is not there gives `null`. */
export function ifAbsent(error: unknown): null {
  if (hasCode(error, 'ENOENT', 'ENOTDIR')) return null;
  throw error;
}

/**
 * Runs `create`, which adds an entry to `folder`, making the folder whenever it proves absent.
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
      if (attempt > 1) await makeFolder(folder, mode, changed);
      return await create();
    } catch (error) {
      if (!hasCode(error, 'ENOENT') || attempt === MAX_ATTEMPTS) throw error;
    }
  }
}

async function makeFolder(folder: string, mode: number, changed: Set<string>): Promise<void> {
  const parent = dirname(folder);
  try {
    await mkdir(folder, mode).catch(async (error) => {
      if (!hasCode(error, 'ENOENT') || parent === folder) throw error;
      await makeFolder(parent, mode, changed);
      await mkdir(folder, mode);
    });
    // Undoes the umask, but keeps the inherited bit by which a deployment shares files with a group.
    const made = (await stat(folder)).mode;
    if ((made & mode) !== mode) await chmod(folder, mode | (made & SET_GROUP_ID));
  } catch (error) {
    if (!hasCode(error, 'EEXIST')) throw error;
  }
  // Even if another process made it first: that one may not live to flush it.
  changed.add(parent);
}

/** Makes the folders' entries durable. All at once, so that one journal commit can serve them all. */
export async function flushFolders(folders: Iterable<string>): Promise<void> {
  await Promise.all(Array.from(folders, flushFolder));
}

async function flushFolder(folder: string): Promise<void> {
  try {
    const handle = await open(folder, 'r');
    await handle.sync().finally(() => handle.close());
  } catch (error) {
    // Emptied and removed since, or on a system that cannot flush folders (Windows, some network mounts).
    if (!hasCode(error, 'ENOENT', 'EISDIR', 'EPERM', 'EINVAL', 'ENOTSUP')) throw error;
  }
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
