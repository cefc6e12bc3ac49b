import type { BigIntStats } from 'node:fs';
import { open, opendir, stat, unlink } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { Readable } from 'node:stream';
import { hasCode, invalidOption } from '../errors.js';
import { eachLimited } from '../limit.js';
import { checkRange, clampRange, consume, fileMissing } from './body.js';
import { warnOfBuildFolder } from './build-folder.js';
import { ifAbsent, removeEmptyFolders } from './disk-folders.js';
import { DiskWriter } from './disk-writer.js';
import { localPathOf, withCopy } from './helpers.js';
import { checkFolder, checkKey, isListed, TEMP_FOLDER, urlsUnder } from './key.js';
import type { Storage, StoredObject } from './storage.js';

export interface DiskOptions {
  /** The folder that holds the keys. It is made at the first write. */
  root: string;
  /** Where a web server serves `root`. Without it the storage is private. */
  url?: string;
  /** 0o644 by default, whatever the umask. */
  fileMode?: number;
  /** 0o755 by default, whatever the umask. */
  folderMode?: number;
}

/** Files in a folder, which any number of processes may share. */
export function disk(options: DiskOptions): Storage {
  if (typeof options?.root !== 'string' || options.root === '') {
    throw invalidOption('root', "a folder's path, as in disk({ root: 'uploads' })", options?.root);
  }
  const { url, fileMode = 0o644, folderMode = 0o755 } = options;
  checkMode('fileMode', fileMode, 0o400, '0o644');
  checkMode('folderMode', folderMode, 0o700, '0o755');
  const root = resolve(options.root);
  warnOfBuildFolder(root);
  const writer = new DiskWriter(root, fileMode, folderMode);

  function path(key: string): string {
    checkKey(key);
    return join(root, key);
  }

  async function statKey(key: string): Promise<StoredObject | null> {
    const stats = await stat(path(key), { bigint: true }).catch(ifAbsent);
    return stats?.isFile() ? describe(key, stats) : null;
  }

  async function copy(from: string, to: string): Promise<void> {
    checkKey(to);
    if (!(await statKey(from))) throw fileMissing(from);
    await writer.write(to, { path: path(from) });
  }

  const storage: Storage = {
    ...(url != null && { url: urlsUnder(url) }),
    path,
    stat: statKey,

    put: (key, body) =>
      consume(body, async () => {
        checkKey(key);
        const scratch = localPathOf(body);
        await writer.write(key, scratch ? { path: scratch, isScratch: true } : { body });
      }),

    async open(key, range) {
      checkRange(range);
      const file = await open(path(key), 'r').catch(ifAbsent);
      if (!file) throw fileMissing(key);
      let body: Readable | undefined;
      try {
        const stats = await file.stat({ bigint: true });
        if (!stats.isFile()) throw fileMissing(key);
        const { start, end } = clampRange(range, Number(stats.size));
        if (start <= end) body = file.createReadStream({ start, end });
        return { ...describe(key, stats), body: body ?? Readable.from([], { objectMode: false }) };
      } finally {
        if (!body) await file.close();
      }
    },

    async move(from, to, options) {
      const target = path(to);
      if (!(await statKey(from))) throw fileMissing(from);
      try {
        await writer.move(path(from), to);
      } catch (error) {
        await removeEmptyFolders(dirname(target), root);
        throw hasCode(error, 'ENOENT') && !(await statKey(from)) ? fileMissing(from, error) : error;
      }
      // With `keepSource`, the caller's delete removes the empty folder.
      if (!options?.keepSource) await removeEmptyFolders(dirname(path(from)), root);
    },

    // Nothing is flushed: the worst that a power cut can do is bring back a file that no row names.
    async delete(keys) {
      const paths = keys.map(path);
      // The last key goes last, since callers end with the file that explains the others.
      await eachLimited(paths.slice(0, -1), 8, removeFile);
      for (const last of paths.slice(-1)) await removeFile(last);
      for (const folder of new Set(paths.map(dirname))) await removeEmptyFolders(folder, root);
    },

    async *list(folder) {
      checkFolder(folder);
      yield* walk(root, folder);
    },
  };
  return withCopy(storage, copy);
}

async function* walk(root: string, folder: string): AsyncGenerator<StoredObject> {
  const entries = await opendir(join(root, folder)).catch(ifAbsent);
  for await (const entry of entries ?? []) {
    const key = folder + entry.name;
    if (entry.name === TEMP_FOLDER || !isListed(`${key}/`, folder)) continue;
    // Links are followed, since a model's folder may be a link to another disk.
    const stats = entry.isDirectory() ? null : await stat(join(root, key), { bigint: true }).catch(ifAbsent);
    if (stats?.isFile()) yield describe(key, stats);
    else if ((stats ?? entry).isDirectory()) yield* walk(root, `${key}/`);
  }
}

async function removeFile(path: string): Promise<void> {
  try {
    await unlink(path);
  } catch (error) {
    if (hasCode(error, 'ENOENT', 'ENOTDIR')) return;
    // A folder is not a key. Systems differ in the code by which they refuse to unlink one.
    if (!(await stat(path).catch(() => null))?.isDirectory()) throw error;
  }
}

function describe(key: string, { size, mtime, mtimeNs, ino }: BigIntStats): StoredObject {
  // The clock is too coarse to tell two quick writes apart, but a replacement has another inode.
  const etag = [ino, mtimeNs, size].map((part) => part.toString(36)).join('-');
  return { key, size: Number(size), modified: mtime, etag };
}

function checkMode(option: string, mode: number, ownerNeeds: number, example: string): void {
  if (Number.isInteger(mode) && mode >= 0 && mode <= 0o7777 && (mode & ownerNeeds) === ownerNeeds) return;
  throw invalidOption(option, `an octal number that gives the owner access, such as ${example}`, mode);
}
