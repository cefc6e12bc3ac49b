import { allFinished } from '../../limit.js';
import { entryOf, shared } from '../../shared.js';
import { listFolder, opaque, putFile } from '../../storage/helpers.js';
import { putJson, readJson } from '../../storage/json.js';
import type { PutOptions, Storage } from '../../storage/storage.js';
import type { Id, StoredFile } from '../format/index.js';
import { unpackId } from '../format/index.js';
import type { Attachment, StashModel } from '../model/index.js';
import { databaseHashOf } from '../model/index.js';
import type { Manifest, RemovedFile } from './manifest.js';
import { removedIn } from './manifest.js';

/** Style names, each with the scratch file that holds it. */
export type Rendered = ReadonlyMap<string, string>;

/** The path of a local file, or a function that copies a stored one to a key. */
export type Bytes = string | ((storage: Storage, key: string, options: PutOptions) => Promise<void>);

export const putBytes = (storage: Storage, key: string, bytes: Bytes, options: PutOptions): Promise<void> =>
  typeof bytes === 'string' ? putFile(storage, key, bytes, options) : bytes(storage, key, options);

export const STAGING = '.staging/';
// No style can have these names, since a style's has an extension.
const ORIGINAL = 'original';
const MANIFEST = 'manifest';
const INTENT = 'intent';

/** Files that wait in `.staging/<Model>/<token>/` for their row to be committed. */
export class Stage {
  /** The stages of this process's running saves. Recovery leaves them alone. */
  static readonly live = shared('liveStages', () => new Set<string>());

  /** Set if its save was committed, and its row then did not show its file. */
  isTrashed = false;

  constructor(
    readonly storage: Storage,
    readonly modelFolder: string,
    readonly token: string,
    private readonly options?: PutOptions['options'],
  ) {}

  /** Where a column's file was staged, whether or not it still is. Rows from elsewhere have no stage. */
  static of(attachment: Attachment, file: RemovedFile, storage = attachment.storage): Stage | undefined {
    return file.token ? new Stage(storage, attachment.modelFolderOf(file), file.token) : undefined;
  }

  /** Every stage in a storage, with the time of its last write. */
  static async list(storage: Storage): Promise<{ stage: Stage; modified: number }[]> {
    const stages = new Map<string, { stage: Stage; modified: number }>();
    for await (const { key, modified } of storage.list(STAGING)) {
      const [folder = '', token = '', name] = key.slice(STAGING.length).split('/');
      if (!name) continue;
      const found = entryOf(stages, `${folder}/${token}`, () => ({
        stage: new Stage(storage, folder, token),
        modified: 0,
      }));
      found.modified = Math.max(found.modified, modified.getTime());
    }
    return [...stages.values()];
  }

  get folder(): string {
    return `${STAGING}${this.modelFolder}/${this.token}/`;
  }

  key(style = ORIGINAL): string {
    return this.folder + style;
  }

  /** The original's bytes are under `undefined`. */
  async put(files: ReadonlyMap<string | undefined, Bytes>): Promise<void> {
    const put = ([style, bytes]: [string | undefined, Bytes]) =>
      putBytes(this.storage, this.key(style), bytes, opaque(this.options));
    await allFinished([...files].map(put));
  }

  /** The original is moved last, so while it is here the stage has not been settled in full. */
  async isWaiting(): Promise<boolean> {
    return (await this.storage.stat(this.key())) !== null;
  }

  /** The manifest of a waiting stage that outdates every file in place, as all but a rewrite do. */
  async waitingUpload(): Promise<Manifest | undefined> {
    const manifest = (await this.isWaiting()) ? await this.readManifest() : undefined;
    return manifest?.rewrite ? undefined : manifest;
  }

  writeManifest(manifest: Manifest): Promise<void> {
    return putJson(this.storage, this.key(MANIFEST), manifest, this.options);
  }

  readManifest(): Promise<Manifest | undefined> {
    return readJson(this.storage, this.key(MANIFEST));
  }

  /** Notes a write-once file's keys before anything is put there, so that recovery can find them. */
  writeIntent(keys: readonly string[]): Promise<void> {
    return putJson(this.storage, this.key(INTENT), keys, this.options);
  }

  readIntent(): Promise<string[] | undefined> {
    return readJson(this.storage, this.key(INTENT));
  }

  /** What is here: whether the original is, and which styles. */
  async contents(): Promise<{ isWaiting: boolean; styles: string[] }> {
    const names = (await listFolder(this.storage, this.folder)).map((key) => key.slice(this.folder.length));
    return { isWaiting: names.includes(ORIGINAL), styles: names.filter((name) => name.includes('.')) };
  }

  /** Deletes the files that still wait. The manifest stays, since only it knows what they would have replaced. */
  async empty(): Promise<void> {
    if (!(await this.isWaiting())) return;
    await this.storage.delete([...(await this.contents()).styles, ORIGINAL].map((name) => this.key(name)));
  }

  /** Deletes the stage itself. A write-once file's keys lie outside it, and stay. */
  async drop(
    { styles = [], final }: Pick<Manifest, 'styles' | 'final'> = {},
    keepManifest = false,
  ): Promise<void> {
    const names = [...(final ? [INTENT] : [ORIGINAL, ...styles]), ...(keepManifest ? [] : [MANIFEST])];
    await this.storage.delete(names.map((name) => this.key(name)));
  }

  /** Deletes the stage of a file that no row refers to, with everything that was written for it. */
  async discard(contents: Pick<Manifest, 'styles' | 'final'> = {}): Promise<void> {
    if (contents.final) await this.storage.delete(contents.final);
    await this.drop(contents);
  }
}

/** A file of one attachment. */
export interface AttachedFile {
  attachment: Attachment;
  file: StoredFile;
}

/** The files that other saves of this row, not yet settled, took out of its columns. */
export async function pendingRemovals(model: StashModel, storage: Storage, id: Id): Promise<AttachedFile[]> {
  const found: AttachedFile[] = [];
  for (const { stage } of await Stage.list(storage)) {
    const manifest = await stage.readManifest();
    const attachment = manifest && model.attachments.get(manifest.attr);
    if (!attachment || String(unpackId(manifest.id)) !== String(id)) continue;
    if (manifest.database && manifest.database !== (await databaseHashOf(model))) continue;
    // With no location, a file of another model would read as this one's.
    const files = removedIn(manifest).filter(
      ({ location }) => location || stage.modelFolder === model.folder,
    );
    found.push(...files.map((file) => ({ attachment, file })));
  }
  return found;
}
