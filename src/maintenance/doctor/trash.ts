import { locationOf, recordedId } from '../../attachment/format/index.js';
import {
  databaseHashOf,
  hasClaimed,
  isClaimed,
  isOwnFile,
  type StashModel,
} from '../../attachment/model/index.js';
import { relocateFiles } from '../../attachment/save/index.js';
import {
  type Bytes,
  listTrash,
  moveToTrash,
  RowFiles,
  type TrashedFile,
} from '../../attachment/staging/index.js';
import type { SavedFile } from '../../attachment/styles/index.js';
import { entryOf } from '../../shared.js';
import { checksumOf, copyWithin, listFolder } from '../../storage/helpers.js';
import type { Storage, StoredObject } from '../../storage/storage.js';
import { typeOfName } from '../../upload/names.js';
import type { Findings } from './findings.js';

/** An object store dates a file by its move, which comes just after the old one is trashed. A disk keeps its date. */
const ARRIVAL_TIME = 10_000;

/** One storage's trash, as it was when the check began. */
export class Trash {
  /** By the key that they came from, newest first. */
  readonly #byOrigin = new Map<string, TrashedFile[]>();
  readonly #byBatch = new Map<string, TrashedFile[]>();
  /** Files that a row misses, so that they are neither listed again nor emptied. */
  readonly #needed = new Set<TrashedFile>();

  constructor(private readonly storage: Storage) {}

  async read(): Promise<void> {
    for await (const file of listTrash(this.storage)) {
      entryOf(this.#byOrigin, file.from, () => []).push(file);
      entryOf(this.#byBatch, file.batch, () => []).push(file);
    }
    for (const files of this.#byOrigin.values())
      files.sort((a, b) => b.trashed.getTime() - a.trashed.getTime());
  }

  /** The row's original, if it is here and what is at its key, `inPlace`, is absent or another's. */
  async find(saved: SavedFile, inPlace: StoredObject | null): Promise<TrashedFile | undefined> {
    if (!this.#byOrigin.size) return undefined;
    const { attachment, file, id } = saved;
    const atKey = this.#byOrigin.get(saved.key()) ?? [];
    const staged = this.#byOrigin.get(`${stageFolderOf(saved)}original`) ?? [];
    const candidates = [...staged, ...atKey].filter(({ size }) => size === file.size);
    if (!candidates.length) return undefined;

    const looksRight = inPlace?.size === file.size;
    const checksum = file.metadata?.checksum;
    if (checksum) {
      const matches = async (key: string) => (await checksumOf({ storage: this.storage, key })) === checksum;
      if (looksRight && (await matches(inPlace.key))) return undefined;
      for (const candidate of candidates) if (await matches(candidate.key)) return candidate;
      return undefined;
    }
    const [newest] = candidates;
    if (!newest || staged.includes(newest)) return newest;
    const isForeign = newest.displacedBy && newest.displacedBy !== (await databaseHashOf(attachment.model));
    // The other database may have trashed its own later uploads after this row's.
    const best = candidates.find(
      (each, index) =>
        !isForeign || !each.mayBeTheirs || candidates[index + 1]?.displacedBy !== each.displacedBy,
    );
    if (!looksRight) return best;
    if (!(await isOwnFile(attachment, id, file))) return undefined;
    // Two files of one size: the one in place is another's only if another database's save has just put it there.
    const latest = newest.trashed.getTime() + (this.storage.path ? 0 : ARRIVAL_TIME);
    const isDisplacer = inPlace.modified.getTime() <= latest;
    return newest === atKey[0] && isForeign && isDisplacer ? best : undefined;
  }

  /** The original and the styles that were trashed with it, each with the key that it belongs at. Styles come first. */
  reserve(saved: SavedFile, original: TrashedFile): Map<TrashedFile, string> {
    const { attachment, id, file } = saved;
    const stage = stageFolderOf(saved);
    const targets = new Map<TrashedFile, string>();
    for (const each of this.#byBatch.get(original.batch) ?? []) {
      if (each === original) continue;
      if (each.from.startsWith(stage)) targets.set(each, saved.key(each.from.slice(stage.length)));
      else if (attachment.owns(id, file, each.from)) targets.set(each, each.from);
    }
    targets.set(original, saved.key());
    for (const each of targets.keys()) this.#needed.add(each);
    return targets;
  }

  /** Whatever is in the way goes to the trash in turn. */
  async restore(saved: SavedFile, targets: Map<TrashedFile, string>): Promise<void> {
    const { storage } = this;
    const { attachment, id, label } = saved;
    const { model, options } = attachment;
    if (!(await isOwnFile(attachment, id, saved.file))) return this.#copyOut(saved, targets);
    const database = await databaseHashOf(model);
    await saved.lock(async (file, row) => {
      // Another doctor may have been faster, and then the file in place is the right one.
      if (!(await storage.stat([...targets.keys()].at(-1)?.key ?? ''))) throw attachment.replaced(id);
      const files = new RowFiles(model, id, row.values);
      const nearby = file.layout
        ? attachment.recordedKeys(id, file)
        : await listFolder(storage, attachment.folderOf(id, file));
      const inTheWay = [];
      for (const key of nearby) {
        const owner = await files.ownerOf(storage, key);
        if (owner?.attachment === attachment && owner.file.key === file.key) inTheWay.push({ key });
      }
      await moveToTrash(storage, inTheWay, `it was in the place of ${label}`, options.storageOptions, {
        displacedBy: database,
      });
      for (const [{ key }, to] of targets) {
        await storage.move(
          key,
          to,
          attachment.putOptions(to === saved.key() ? file.type : typeOfName(to), file),
        );
      }
    });
  }

  /** A borrowed file's keys are another row's, and more rows may miss it. So the row gets a copy of its own. */
  #copyOut(saved: SavedFile, targets: Map<TrashedFile, string>): Promise<void> {
    const { layout, styleNames } = saved.file;
    const styleAt = (key: string) =>
      layout ? styleNames?.find((style) => saved.key(style) === key) : key.replace(/^.*\/[^.]*\./, '');
    const bytes = new Map<string | undefined, Bytes>();
    for (const [trashed, to] of targets) {
      const copy: Bytes = (storage, key, options) => copyWithin(storage, trashed.key, key, options);
      bytes.set(to === saved.key() ? undefined : styleAt(to), copy);
    }
    return relocateFiles(saved.attacher, [saved], bytes);
  }

  /** Lists the rest. With `mayEmpty`, a run that fixes deletes what has expired. */
  async report(models: readonly StashModel[], mayEmpty: boolean, findings: Findings): Promise<void> {
    const folders = new Map<string, Promise<boolean>>();
    for (const file of [...this.#byBatch.values()].flat()) {
      const { key, from, size, trashed, isExpired } = file;
      const [folder = ''] = from.split('/');
      if (this.#needed.has(file) || !(await entryOf(folders, folder, () => this.#isChecked(folder, models))))
        continue;
      const message = `${from} (${size} bytes) has been in the trash since ${trashed.toISOString()}, as ${key}.`;
      const finding = {
        kind: isExpired ? 'expired-trash' : 'trashed-file',
        status: 'note',
        key,
        message,
      } as const;
      if (isExpired && mayEmpty) await findings.addFixable(finding, () => this.storage.delete([key]));
      else findings.add(finding);
    }
  }

  /** False for the folder of another table or tenant, whose rows may still miss its files. */
  async #isChecked(folder: string, models: readonly StashModel[]): Promise<boolean> {
    for (const model of models) {
      if (model.folder === folder || (await hasClaimed(model, this.storage, folder))) return true;
    }
    return !(await isClaimed(this.storage, folder));
  }
}

/** Where the trash lists an upload that was committed, but that its row did not show then. */
function stageFolderOf({ attachment, file, id }: SavedFile): string {
  return `${locationOf(attachment.modelFolderOf(file), recordedId(file) ?? id)}/${file.token}/`;
}
