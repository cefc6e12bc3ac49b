import { randomBytes } from 'node:crypto';
import type { Readable } from 'node:stream';
import { StashError } from '../../../errors.js';
import { inPieces } from '../../../storage/body.js';
import { CHUNK_SIZE, chunkFolder, chunkName, chunksOf } from './chunks.js';
import type { FileTable } from './table.js';

const HOUR = 3_600_000;
const ABANDONED_AFTER = 24 * HOUR;
const DRAFTS = 'draft:';

/**
 * Writes chunks as they arrive, with no transaction held open for a slow body, then publishes them
 * in one step. Until then a draft row marks them. Whoever deletes that row publishes or deletes them.
 */
export class ChunkWriter {
  #sweptAt = 0;

  constructor(private readonly table: FileTable) {}

  async write(name: string, body: Readable): Promise<void> {
    await this.#sweep();
    const entry = { version: randomBytes(16).toString('hex'), size: 0, modified: Date.now() };
    const { version } = entry;
    let written = 0;
    let mayBePublished = false;
    try {
      // The last chunk goes in with the file's row, so a small file costs one commit and no draft.
      let last: Buffer | undefined;
      for await (const piece of inPieces(body, CHUNK_SIZE)) {
        if (last && written === 0) await this.table.insert(DRAFTS + version, entry);
        if (last) await this.table.insert(chunkName(version, written++), { bytes: last });
        last = piece;
        entry.size += piece.length;
      }
      await this.table.change(async () => {
        if (last) await this.table.insert(chunkName(version, written), { bytes: last });
        if (written > 0) await this.#claim(version, written + 1);
        const old = await this.table.lock(name);
        mayBePublished = true;
        await this.table.fill(name, { ...entry, modified: Date.now() });
        await this.table.remove(chunksOf(old));
      });
    } catch (error) {
      // What cannot be removed now is left to the sweep.
      if (entry.size > 0) await this.#discard(version, !mayBePublished).catch(() => {});
      throw error;
    }
  }

  /** A sweep, or a rollback to a savepoint beside this write, may have taken some of the chunks. */
  async #claim(version: string, expected: number): Promise<void> {
    const hasDraft = (await this.table.remove([DRAFTS + version])) === 1;
    if (hasDraft && (await this.#storedChunks(version)).length === expected) return;
    const why = 'it took over a day, or its transaction was rolled back';
    throw new StashError('WRITE_INTERRUPTED', `A file lost chunks while it was written: ${why}. Try again.`);
  }

  /** Chunks with no draft row are kept by default, since a COMMIT that seemed to fail may have published them. */
  #discard(version: string, isUnpublished: boolean): Promise<void> {
    return this.table.change(async () => {
      const hasDraft = (await this.table.lock(DRAFTS + version)) !== undefined;
      if (hasDraft || isUnpublished) await this.table.remove(await this.#storedChunks(version));
      await this.table.remove([DRAFTS + version]);
    });
  }

  async #storedChunks(version: string): Promise<string[]> {
    const names: string[] = [];
    for await (const { name } of this.table.under(chunkFolder(version))) names.push(name);
    return names;
  }

  /** Removes what killed writers left. */
  async #sweep(): Promise<void> {
    const now = Date.now();
    if (now - this.#sweptAt < HOUR) return;
    this.#sweptAt = now;
    for await (const { entry } of this.table.under(DRAFTS)) {
      if (entry && now - entry.modified > ABANDONED_AFTER) await this.#discard(entry.version, false);
    }
  }
}
