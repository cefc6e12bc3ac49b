import { traced } from '../../diagnostics.js';
import { allFinished } from '../../limit.js';
import { shared } from '../../shared.js';
import { checkKey } from '../../storage/key.js';
import type { Storage } from '../../storage/storage.js';
import { typeOfName } from '../../upload/names.js';
import type { Id, Row, StoredFile } from '../format/index.js';
import { hasId, newStem, newToken, ON_DEMAND, randomHex, UNSAVED } from '../format/index.js';
import type { Attachment } from '../model/index.js';
import type { Attacher, FileEntry, NewFile } from '../record/index.js';
import type { Bytes, Manifest } from '../staging/index.js';
import { putBytes, Stage } from '../staging/index.js';
import type { Place } from './placement.js';
import { isPlaceTaken, locatedAt, placeFor } from './placement.js';

/** The storages that have accepted a trial write with an attachment's options. */
const checked = shared('checkedStorages', () => new WeakMap<Attachment, Storage>());

/** A new file of one save: its stage, its place, and the bytes that go there. */
export class StagedFile {
  readonly stage: Stage;
  readonly incoming: NewFile;
  place: Place;
  /** False for a source that is itself still staged. That has never been in place, so this counts as its upload. */
  isRewrite = false;
  /** A write-once file's keys, from the moment that anything may have been put there. */
  #final?: string[];
  readonly #bytes: ReadonlyMap<string | undefined, Bytes>;

  constructor(
    private readonly attacher: Attacher,
    private readonly entry: FileEntry & { incoming: NewFile },
  ) {
    const { incoming } = entry;
    this.incoming = incoming;
    this.place = placeFor(attacher, entry);
    this.#bytes = new Map([[undefined, incoming.path], ...(incoming.copied ?? []), ...incoming.rendered]);
    this.stage = openStage(attacher.attachment);
  }

  get styles(): string[] {
    return [...this.#bytes.keys()].filter((style) => style !== undefined);
  }

  /** What the manifest says of it. */
  get contents(): Pick<Manifest, 'styles' | 'final' | 'rewrite' | 'copy'> {
    return { styles: this.styles, final: this.#final, rewrite: this.isRewrite, copy: this.incoming.copy };
  }

  /** Stores the bytes: in the stage, or at a write-once file's own keys. */
  async store(): Promise<void> {
    const { attachment, id } = this.attacher;
    const source = this.incoming.rewrites;
    this.isRewrite = !!source && !(await isUnsettledUpload(attachment, source));
    if (!this.place.final) return this.#traced(() => this.stage.put(this.#bytes));
    // The keys wait for an insert to give the id.
    if (id === undefined && hasId(this.place.layout ?? '')) return;
    await this.stage.writeIntent(this.#chooseKeys(id ?? UNSAVED));
    await this.#putFinal(id ?? UNSAVED);
  }

  /** Writes the manifest, and then any bytes that had to wait for the id. */
  async writeManifest(id: Id, describe: () => Manifest): Promise<Manifest> {
    const isLate = this.place.final && !this.#final;
    if (isLate) this.#chooseKeys(id);
    const manifest = describe();
    await this.stage.writeManifest(manifest);
    if (isLate) await this.#putFinal(id);
    return manifest;
  }

  /** The file's column entry. `row` is the row as it is under the lock. */
  toStored({ incoming: _, ...file }: FileEntry, row: Row | undefined): StoredFile {
    const { attachment, id } = this.attacher;
    const placed = () => {
      const { name, layout, final } = this.place;
      const isKept = (style: string) => !attachment.styles.has(style) && !style.startsWith(ON_DEMAND);
      const kept = this.isRewrite && layout === file.layout ? (file.styleNames ?? []).filter(isKept) : [];
      const styleNames = layout ? [...new Set([...kept, ...this.styles])] : undefined;
      const revision = final ? undefined : file.revision;
      const stored = { ...file, name, token: this.stage.token, layout, final, styleNames, revision };
      return locatedAt(stored, this.stage.modelFolder, id);
    };
    if (isPlaceTaken(this.attacher, placed(), row)) {
      const apart = placeFor(this.attacher, this.entry, newStem(attachment.attr, randomHex(3)));
      // A write-once file is at its keys already, and needs only another name for the handler.
      this.place = this.place.final ? { ...this.place, name: apart.name } : apart;
    }
    return placed();
  }

  #keyOf(id: Id, style?: string): string {
    return this.attacher.attachment.keyOf(id, { ...this.entry, location: undefined, ...this.place }, style);
  }

  #chooseKeys(id: Id): string[] {
    const keys = [...this.styles, undefined].map((style) => this.#keyOf(id, style));
    keys.forEach(checkKey);
    this.#final = keys;
    return keys;
  }

  #putFinal(id: Id): Promise<void> {
    const { attachment } = this.attacher;
    const put = ([style, bytes]: [string | undefined, Bytes]) => {
      const options = attachment.putOptions(style ? typeOfName(style) : this.entry.type, this.place);
      return putBytes(attachment.storage, this.#keyOf(id, style), bytes, options);
    };
    return this.#traced(() => allFinished([...this.#bytes].map(put)));
  }

  async #traced(put: () => Promise<unknown>): Promise<void> {
    const { model, attr } = this.attacher.attachment;
    await traced('store', { model: model.name, attr, size: this.entry.size, files: this.#bytes.size }, put);
    await this.incoming.confirm?.();
  }
}

export function openStage({ model, storage, options }: Attachment): Stage {
  const stage = new Stage(storage, model.folder, newToken(), options.storageOptions);
  Stage.live.add(stage.token);
  return stage;
}

/** A storage that takes staged files but refuses to publish them must fail now, and not after the commit. */
export async function checkStorage(attachment: Attachment): Promise<void> {
  const { storage } = attachment;
  if (checked.get(attachment) === storage) return;
  await storage.check?.(attachment.putOptions('application/octet-stream'));
  checked.set(attachment, storage);
}

/** After a failure to publish, the next save checks the storage again before it writes its row. */
export const forgetStorageCheck = (attachment: Attachment): boolean => checked.delete(attachment);

/** Whether a file's own save has yet to settle, and so to run `afterStash`. */
async function isUnsettledUpload(attachment: Attachment, file: StoredFile): Promise<boolean> {
  const stage = Stage.of(attachment, file);
  const manifest = await (file.final ? stage?.readManifest() : stage?.waitingUpload());
  return manifest !== undefined && !manifest.rewrite;
}
