import { randomHex, stemOf, stemOfName } from '../attachment/format/index.js';
import { hasClaimed } from '../attachment/model/index.js';
import type { Attacher } from '../attachment/record/index.js';
import { heldKey, Stage } from '../attachment/staging/index.js';
import type { SavedFile } from '../attachment/styles/index.js';
import { invalidOption, StashError, warn } from '../errors.js';
import { entryOf } from '../shared.js';
import { checksumOf, isStorage, listFolder, opaque } from '../storage/helpers.js';
import { putJson, readJson } from '../storage/json.js';
import { CLAIMS_FOLDER } from '../storage/key.js';
import type { Storage } from '../storage/storage.js';
import { DAY } from '../time.js';
import { typeOfName } from '../upload/names.js';
import { type BatchOptions, type BatchResult, checkBatch, runBatch, savedFilesOf } from './batch.js';
import { type Models, modelsIn } from './models.js';
import { belongsToRelative } from './relatives.js';
import { transfer } from './transfer.js';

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

  const claims = new Map<Storage, Map<string, Promise<void>>>();
  return runBatch(models, options, (attacher) => {
    const { attachment } = attacher;
    const listings = new Listings(attacher);
    return savedFilesOf(attacher).map((saved) => {
      const copy = new Copy(saved, from ?? attachment.storage, to ?? attachment.storage, listings);
      if (copy.from === copy.to) return null;
      return async () => {
        if (await belongsToRelative(saved, models, from)) return false;
        const folder = attachment.modelFolderOf(saved.file);
        const copied = entryOf(claims, copy.to, () => new Map());
        if (!dryRun) await entryOf(copied, folder, () => copy.claim(folder));
        return copy.run(dryRun);
      };
    });
  });
}

/** The styles in one record's folders. Each folder is listed once, however many files a gallery has. */
class Listings {
  readonly #folders = new Map<Storage, Map<string, Promise<Map<string, string[]>>>>();

  constructor(private readonly attacher: Attacher) {}

  async stylesOf({ attachment, id, file }: SavedFile, storage: Storage): Promise<string[]> {
    const folder = attachment.folderOf(id, file);
    const folders = entryOf(this.#folders, storage, () => new Map());
    const byStem = await entryOf(folders, folder, () => this.#list(storage, folder));
    return byStem.get(stemOf(attachment.attr, file)) ?? [];
  }

  async #list(storage: Storage, folder: string): Promise<Map<string, string[]>> {
    const { attachment, stored, savedId: id } = this.attacher;
    const originals = new Set(stored.map((file) => attachment.keyOf(id, file).toLowerCase()));
    const byStem = new Map<string, string[]>();
    for (const key of await listFolder(storage, folder)) {
      const name = key.slice(folder.length);
      if (name.includes('.') && !originals.has(key.toLowerCase()))
        entryOf(byStem, stemOfName(name), () => []).push(key);
    }
    return byStem;
  }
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
    private readonly listings: Listings,
  ) {
    this.#original = saved.key();
    this.#isLive = from !== saved.attachment.storage;
  }

  /** Copies the record of which table a folder belongs to, and refuses a target where it is another table's. */
  async claim(folder: string): Promise<void> {
    const { model, options } = this.saved.attachment;
    const key = CLAIMS_FOLDER + folder;
    const [source, target] = await Promise.all(
      [this.from, this.to].map((each) => readJson<{ table: string }>(each, key)),
    );
    if (!target) return source && putJson(this.to, key, source, options.storageOptions);
    if (target.table === source?.table || (await hasClaimed(model, this.to, folder))) return;
    if ((await model.adapter.hasTable?.(model.Model, target.table)) === false) return;
    throw new StashError(
      'NAME_TAKEN',
      `In the target, the folder ${folder} holds the files of the table ${target.table}. Copy to another root.`,
    );
  }

  /** False if the target has it all already. */
  async run(dryRun?: boolean): Promise<boolean> {
    if (!(await this.#checkSource())) return false;
    const original = await this.#compare(this.#original);
    if (original === 'superseded') return false;

    const styles = await this.#stylesIn(this.from);
    const needed: string[] = [];
    for (const key of styles) {
      if (original === 'needed' || (await this.#compare(key)) === 'needed') needed.push(key);
    }
    // The original goes last, so a run that is cut short starts this file again.
    if (original === 'needed') needed.push(this.#original);
    if (needed.length && !dryRun) await this.#write(needed);
    return needed.length > 0;
  }

  /** False for a file that was uploaded straight to the target. */
  async #checkSource(): Promise<boolean> {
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
    if (!file.layout) return this.listings.stylesOf(this.saved, storage);
    const styles = attachment.recordedKeys(id, file).slice(1);
    const found = await Promise.all(styles.map((key) => storage.stat(key)));
    return styles.filter((_, index) => found[index]);
  }

  /** Each copy is first written as a held upload, which expires by itself, and is moved once it is verified. */
  async #write(keys: string[]): Promise<void> {
    const { from, to } = this;
    const { attachment, file } = this.saved;
    const expiry = Math.ceil((Date.now() + DAY) / 1000).toString(36);
    const copies = keys.map((key) => ({ key, held: heldKey(`stash_${expiry}_${randomHex(16)}`) }));
    try {
      for (const { key, held } of copies) {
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
        for (const { key, held } of copies) {
          await to.move(
            held,
            key,
            attachment.putOptions(key === this.#original ? file.type : typeOfName(key), file),
          );
        }
      });
    } catch (error) {
      await to.delete(copies.map(({ held }) => held)).catch(warn);
      throw error;
    }
  }
}
