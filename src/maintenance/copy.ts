import { randomHex } from '../attachment/format/index.js';
import { heldKey, Stage } from '../attachment/staging/index.js';
import { SavedFile } from '../attachment/styles/index.js';
import { invalidOption, StashError, warn } from '../errors.js';
import { isStorage, listFolder, opaque } from '../storage/helpers.js';
import type { Storage } from '../storage/storage.js';
import { DAY } from '../time.js';
import { typeOfName } from '../upload/names.js';
import { type BatchOptions, type BatchResult, checkBatch, runBatch } from './batch.js';
import { belongsToRelative, type Models, modelsIn } from './models.js';
import { checksumOf, transfer } from './transfer.js';

export interface CopyOptions extends BatchOptions {
  /** Default: each attachment's own storage. */
  from?: Storage;
  /** Default: each attachment's own storage. */
  to?: Storage;
}

/** Copies every stored file and its styles to another storage, under the same keys. The source is only read. */
export async function copyFiles(given: Models, options: CopyOptions): Promise<BatchResult> {
  const models = modelsIn(given);
  checkBatch(models, options, ['from', 'to']);
  const { from, to, dryRun } = options;
  for (const [name, storage] of Object.entries({ from, to })) {
    if (storage !== undefined && !isStorage(storage)) throw invalidOption(name, 'a storage', storage);
  }
  if (from === to)
    throw new StashError('INVALID_OPTION', 'Give from, to or both, as two different storages.');

  return runBatch(models, options, (attacher) =>
    SavedFile.all(attacher).map((saved) => {
      const { attachment } = attacher;
      const copy = new Copy(saved, from ?? attachment.storage, to ?? attachment.storage);
      if (copy.from === copy.to) return null;
      return async () => !(await belongsToRelative(saved, models, from)) && copy.run(dryRun);
    }),
  );
}

/** One file and its styles, on their way from one storage to another. */
class Copy {
  readonly #original: string;
  /** The application writes to the target, so what is there may be newer than the source. */
  readonly #isLive: boolean;

  constructor(
    private readonly saved: SavedFile,
    readonly from: Storage,
    readonly to: Storage,
  ) {
    this.#original = saved.key();
    this.#isLive = from !== saved.attachment.storage;
  }

  /** False if the target has it all already. */
  async run(dryRun?: boolean): Promise<boolean> {
    if (!(await this.#sourceIsRight())) return false;
    const original = await this.#compare(this.#original);
    if (original === 'superseded') return false;

    const styles = await this.#stylesIn(this.from);
    const needed: string[] = [];
    for (const key of styles) {
      if (original === 'needed' || (await this.#compare(key)) === 'needed') needed.push(key);
    }
    // The original goes last, so a run that is cut short starts this file again.
    if (original === 'needed') needed.push(this.#original);
    if (needed.length && !dryRun) await this.#deliver(needed);
    return needed.length > 0;
  }

  /** False for a file that was uploaded straight to the target. */
  async #sourceIsRight(): Promise<boolean> {
    const { from, to } = this;
    const { attachment, id, file } = this.saved;
    const isStaged = await Stage.of(attachment, file, from)?.isWaiting();
    const source = await from.stat(this.#original);
    if (source?.size === file.size && !isStaged) return true;
    if (this.#isLive && (await to.stat(this.#original))?.size === file.size) return false;

    await this.saved.lock(async () => {});
    const [code, problem] = isStaged
      ? ['NOT_SETTLED', 'is still staged']
      : source
        ? ['ORIGINAL_MISMATCH', `has ${source.size} bytes instead of ${file.size}`]
        : ['FILE_MISSING', `has no file at ${this.#original}`];
    throw new StashError(
      code,
      `In the source, ${attachment.label(id)} ${problem}. Run \`stash-magic doctor\`.`,
    );
  }

  async #compare(key: string): Promise<'needed' | 'same' | 'superseded'> {
    const { from, to } = this;
    const { file } = this.saved;
    const [source, target] = await Promise.all([from.stat(key), to.stat(key)]);
    if (!source || !target) return 'needed';
    if (source.size === target.size) {
      const [ours, theirs] = await Promise.all([from, to].map((storage) => checksumOf({ storage, key })));
      if (ours === theirs) return 'same';
    }
    const fitsRow = key !== this.#original || target.size === file.size;
    return this.#isLive && fitsRow && target.modified >= source.modified ? 'superseded' : 'needed';
  }

  async #stylesIn(storage: Storage): Promise<string[]> {
    const { attachment, id, file } = this.saved;
    const { stored } = this.saved.attacher;
    const keys = file.layout
      ? attachment.recordedKeys(id, file)
      : await listFolder(storage, attachment.folderOf(id, file));
    const originals = stored.map((each) => attachment.keyOf(id, each).toLowerCase());
    const styles = keys.filter(
      (key) => attachment.owns(id, file, key) && !originals.includes(key.toLowerCase()),
    );
    const found = file.layout && (await Promise.all(styles.map((key) => storage.stat(key))));
    return found ? styles.filter((_, index) => found[index]) : styles;
  }

  /** Copies wait among the held uploads, which expire by themselves, until they are verified. */
  async #deliver(keys: string[]): Promise<void> {
    const { from, to } = this;
    const { attachment, file } = this.saved;
    const expiry = Math.ceil((Date.now() + DAY) / 1000).toString(36);
    const parcels = keys.map((key) => ({ key, held: heldKey(`stash_${expiry}_${randomHex(16)}`) }));
    try {
      for (const { key, held } of parcels) {
        await transfer(
          { storage: from, key },
          { storage: to, key: held },
          opaque(attachment.options.storageOptions),
        );
      }
      await this.saved.lock(async () => {
        // An earlier run may have left the styles of an upload that has been replaced since.
        const others = keys.includes(this.#original) ? await this.#stylesIn(to) : [];
        const outdated = others.filter((key) => !keys.includes(key));
        if (outdated.length) await to.delete(outdated);
        for (const { key, held } of parcels) {
          await to.move(
            held,
            key,
            attachment.putOptions(key === this.#original ? file.type : typeOfName(key)),
          );
        }
      });
    } catch (error) {
      await to.delete(parcels.map(({ held }) => held)).catch(warn);
      throw error;
    }
  }
}
