import { randomUUID } from 'node:crypto';
import { constants, createReadStream } from 'node:fs';
import { chmod, copyFile, lstat, open, readdir, rename, stat, unlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Readable } from 'node:stream';
import { hasCode } from '../errors.js';
import { allFinished } from '../limit.js';
import { DAY, HourlyGate } from '../time.js';
import { consume, fileMissing } from './body.js';
import { flushFile, flushFolders, limitOpenFiles, together } from './disk-flush.js';
import { ifAbsent, inFolder, prepareFolder, removeEmptyFolders, removeEmptyTree } from './disk-folders.js';
import { linkScratch } from './disk-link.js';
import { TEMP_FOLDER } from './key.js';

const READABLE_BY_OTHERS = 0o044;
const WRITABLE_BY_OWNER = 0o200;
/** A reflink where the file system has them. Elsewhere the kernel copies the bytes. */
const CLONE = constants.COPYFILE_EXCL | constants.COPYFILE_FICLONE;

/** A file on this machine. A scratch file never changes again, so it may be linked and not copied. */
interface LocalFile {
  path: string;
  isScratch?: boolean;
}

/** Writes atomically and durably: write a temp file, flush it, rename it, flush the folder. */
export class DiskWriter {
  readonly #sweeps = new Map<string, HourlyGate>();

  constructor(
    private readonly root: string,
    private readonly fileMode: number,
    private readonly folderMode: number,
  ) {}

  /** `depth` is how many of the key's folders lie above the temp folder: 0, unless the key is below a mount point. */
  async write(key: string, source: { body: Readable } | LocalFile, depth = 0): Promise<void> {
    const tempFolder = join(this.root, ...key.split('/').slice(0, depth), TEMP_FOLDER);
    const temp = join(tempFolder, randomUUID());
    const changed = new Set<string>();
    const folder = dirname(join(this.root, key));
    const place = () => this.#rename(temp, key, depth + 1, changed);
    await this.#sweep(tempFolder);
    try {
      if ('path' in source) {
        const copy = () =>
          allFinished([this.#copyTo(temp, source, changed), prepareFolder(folder, this.folderMode, changed)]);
        await together(folder, limitOpenFiles(copy).then(place));
      } else {
        await this.#streamTo(temp, source.body, changed);
        await together(folder, place());
      }
      await flushFolders(changed);
    } catch (error) {
      await unlink(temp).catch(() => {});
      await removeEmptyFolders(folder, this.root);
      throw error;
    }
  }

  /** Moves a file that is already flushed to `key`. */
  async move(source: string, key: string): Promise<void> {
    const changed = new Set<string>();
    const folder = dirname(join(this.root, key));
    const place = () => this.#rename(source, key, 0, changed);
    await together(folder, prepareFolder(folder, this.folderMode, changed).then(place));
    await flushFolders(changed);
  }

  async #streamTo(temp: string, body: Readable, changed: Set<string>): Promise<void> {
    const file = await inFolder(dirname(temp), this.folderMode, changed, () =>
      open(temp, 'wx', this.fileMode),
    );
    try {
      // Chunk by chunk, since under Yarn's Plug'n'Play `writeFile` takes no stream.
      const write = async () => {
        for await (const chunk of body) await file.writeFile(chunk);
      };
      await allFinished([file.chmod(this.fileMode), write()]);
      await flushFile(file);
    } finally {
      await file.close();
    }
  }

  async #copyTo(temp: string, { path: source, isScratch }: LocalFile, changed: Set<string>): Promise<void> {
    const entry = await ofSource(source, lstat(source));
    const mode = (entry.isFile() ? entry : await ofSource(source, stat(source))).mode & 0o7777;
    // A kernel copy starts with the source's mode, which must not expose a private file even briefly.
    if (mode & READABLE_BY_OTHERS & ~this.fileMode) {
      const body = createReadStream(source, { highWaterMark: 256 * 1024 });
      return ofSource(
        source,
        consume(body, () => this.#streamTo(temp, body, changed)),
      );
    }
    const copy = () => ofSource(source, copyFile(source, temp, CLONE));
    const isLinked = isScratch && (await linkScratch(source, entry, temp, this.fileMode));
    if (!isLinked) await inFolder(dirname(temp), this.folderMode, changed, copy);
    if (mode !== this.fileMode) await chmod(temp, this.fileMode);
    // Windows flushes only a file that is open for writing.
    const file = await open(temp, this.fileMode & WRITABLE_BY_OWNER ? 'r+' : 'r');
    await flushFile(file).finally(() => file.close());
  }

  /** Across a mount point, the file is written again at `depth`. */
  async #rename(source: string, key: string, depth: number, changed: Set<string>): Promise<void> {
    const target = join(this.root, key);
    const folder = dirname(target);
    try {
      await inFolder(folder, this.folderMode, changed, () => ofSource(source, rename(source, target)));
      changed.add(folder);
    } catch (error) {
      if (!hasCode(error, 'EXDEV') || depth >= key.split('/').length) throw error;
      await this.write(key, { path: source }, depth);
      await flushFolders(changed);
      changed.clear();
      await unlink(source).catch(ifAbsent);
    }
  }

  /** Deletes what killed writers left. Its errors never fail the write. */
  async #sweep(tempFolder: string): Promise<void> {
    const gate = this.#sweeps.get(tempFolder) ?? new HourlyGate();
    this.#sweeps.set(tempFolder, gate);
    if (!gate.pass()) return;
    for (const name of await readdir(tempFolder).catch(() => [])) {
      const path = join(tempFolder, name);
      const stats = await stat(path).catch(() => null);
      if (stats && Date.now() - stats.mtimeMs > DAY) await unlink(path).catch(() => {});
    }
    // No listing shows a stage that was emptied just before a kill, so nothing else would remove it.
    await removeEmptyTree(join(this.root, '.staging'));
  }
}

/** ENOENT can mean the source or the target's folder. Only the second is worth a retry. */
async function ofSource<T>(source: string, call: Promise<T>): Promise<T> {
  try {
    return await call;
  } catch (error) {
    if (hasCode(error, 'ENOENT') && !(await stat(source).catch(ifAbsent))) throw fileMissing(source, error);
    throw error;
  }
}
