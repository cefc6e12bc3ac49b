import { randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { open, readdir, rename, stat, unlink, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Readable } from 'node:stream';
import { hasCode } from '../errors.js';
import { consume, fileMissing } from './body.js';
import { flushFolders, ifAbsent, inFolder, removeEmptyFolders, removeEmptyTree } from './disk-folders.js';
import { TEMP_FOLDER } from './key.js';

const HOUR = 3_600_000;
const ABANDONED_AFTER = 24 * HOUR;

/** Gives keys their bytes, atomically and durably: write a temp file, flush, rename, flush the folder. */
export class DiskWriter {
  readonly #sweptAt = new Map<string, number>();

  constructor(
    private readonly root: string,
    private readonly fileMode: number,
    private readonly folderMode: number,
  ) {}

  /** `depth` is how many of the key's folders lie above the temp folder: 0, short of a mount point. */
  async write(key: string, body: Readable, depth = 0): Promise<void> {
    const tempFolder = join(this.root, ...key.split('/').slice(0, depth), TEMP_FOLDER);
    const temp = join(tempFolder, randomUUID());
    const changed = new Set<string>();
    await this.#sweep(tempFolder);
    try {
      const file = await inFolder(tempFolder, this.folderMode, changed, () =>
        open(temp, 'wx', this.fileMode),
      );
      try {
        await file.chmod(this.fileMode);
        await writeFile(file, body);
        await file.sync();
      } finally {
        await file.close();
      }
      await this.place(temp, key, depth + 1, changed);
    } catch (error) {
      await unlink(temp).catch(() => {});
      await removeEmptyFolders(dirname(join(this.root, key)), this.root);
      throw error;
    }
  }

  /** Moves a file that is already flushed to `key`. Across a mount point it is written again at `depth`. */
  async place(source: string, key: string, depth = 0, changed = new Set<string>()): Promise<void> {
    const target = join(this.root, key);
    const folder = dirname(target);
    try {
      await inFolder(folder, this.folderMode, changed, () => renameExisting(source, target));
    } catch (error) {
      if (!hasCode(error, 'EXDEV') || depth >= key.split('/').length) throw error;
      const body = createReadStream(source);
      await consume(body, () => this.write(key, body, depth));
      await flushFolders(changed);
      await unlink(source).catch(ifAbsent);
      return;
    }
    await flushFolders(changed.add(folder));
  }

  /** Removes what killed writers left. Housekeeping never fails a write. */
  async #sweep(tempFolder: string): Promise<void> {
    const now = Date.now();
    if (now - (this.#sweptAt.get(tempFolder) ?? 0) < HOUR) return;
    this.#sweptAt.set(tempFolder, now);
    for (const name of await readdir(tempFolder).catch(() => [])) {
      const path = join(tempFolder, name);
      const stats = await stat(path).catch(() => null);
      if (stats && now - stats.mtimeMs > ABANDONED_AFTER) await unlink(path).catch(() => {});
    }
    // No listing shows a stage that was emptied just before a kill, so nothing else would remove it.
    await removeEmptyTree(join(this.root, '.staging'));
  }
}

/** `rename` says ENOENT for either end, and only a missing folder is worth another attempt. */
async function renameExisting(source: string, target: string): Promise<void> {
  try {
    await rename(source, target);
  } catch (error) {
    if (hasCode(error, 'ENOENT') && !(await stat(source).catch(ifAbsent))) throw fileMissing(source, error);
    throw error;
  }
}
