import { chmod, mkdir, open, readdir, rmdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { hasCode } from '../errors.js';
import { limiter } from '../limit.js';
import { shared } from '../shared.js';

const SET_GROUP_ID = 0o2000;

/** Bounds the descriptors that copies and flushes hold. Never for a stream, whose sender may be slow. */
export const limitOpenFiles = shared('limitOpenFiles', () => limiter(32));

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
  // Also when another process made the folder: it may be killed before it flushes.
  changed.add(parent);
}

/** For each folder, the last flush that was asked for, and whether it has yet to start. */
const flushes = new Map<string, { done: Promise<void>; isWaiting: boolean }>();

/** Makes the folders' entries durable. All at once, so that one journal commit can serve them all. */
export async function flushFolders(folders: Iterable<string>): Promise<void> {
  await Promise.all(Array.from(folders, shareFlush));
}

/** Concurrent writers share a flush that has not started. One that is running may have missed their entries. */
function shareFlush(folder: string): Promise<void> {
  const last = flushes.get(folder);
  if (last?.isWaiting) return last.done;
  const run = async () => {
    await Promise.allSettled([last?.done]);
    await setImmediate();
    await limitOpenFiles(() => {
      flush.isWaiting = false;
      return flushFolder(folder);
    }).finally(() => flushes.get(folder) === flush && flushes.delete(folder));
  };
  const flush = { done: run(), isWaiting: true };
  flushes.set(folder, flush);
  return flush.done;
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
