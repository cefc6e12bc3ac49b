import { fsync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { setImmediate } from 'node:timers/promises';
import { promisify } from 'node:util';
import { hasCode } from '../errors.js';
import { limiter } from '../limit.js';
import { shared } from '../shared.js';
import { withTimeout } from '../time.js';

/** Milliseconds for which a finished write waits for the others in its folder, to share their flush. */
const WAIT_FOR_OTHERS = 20;

/** Bounds the descriptors that copies and flushes hold. Never for a stream, whose sender may be slow. */
export const limitOpenFiles = shared('limitOpenFiles', () => limiter(32));

/** Yarn's Plug'n'Play replaces `FileHandle` with a class whose `sync` throws. */
export function flushFile(file: FileHandle): Promise<void> {
  return process.versions.pnp ? promisify(fsync)(file.fd) : file.sync();
}

const writesByFolder = new Map<string, Set<Promise<void>>>();

/** Waits for `write`, and then briefly for the other writes into `folder`, so that all flush at the same moment. */
export async function together(folder: string, write: Promise<void>): Promise<void> {
  const writes = writesByFolder.get(folder) ?? new Set();
  writesByFolder.set(folder, writes.add(write));
  await write.finally(() => {
    writes.delete(write);
    if (!writes.size) writesByFolder.delete(folder);
  });
  if (writes.size)
    await withTimeout(Promise.allSettled(writes), WAIT_FOR_OTHERS, () => new Error()).catch(() => {});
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
    await flushFile(handle).finally(() => handle.close());
  } catch (error) {
    // Emptied and removed since, or on a system that cannot flush folders (Windows, some network mounts).
    if (!hasCode(error, 'ENOENT', 'EISDIR', 'EPERM', 'EINVAL', 'ENOTSUP')) throw error;
  }
}
