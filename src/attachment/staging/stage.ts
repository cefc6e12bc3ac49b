import { Readable } from 'node:stream';
import { json } from 'node:stream/consumers';
import { hasCode } from '../../errors.js';
import { allFinished } from '../../limit.js';
import { opaque, putFile } from '../../storage/helpers.js';
import type { PutOptions, Storage } from '../../storage/storage.js';
import type { Identity, PackedId, StoredFile } from '../format/index.js';
import type { Attachment, StashModel } from '../model/index.js';

/** Style names, each with the scratch file that holds it. */
export type Rendered = ReadonlyMap<string, string>;

/** No style can have either name, since a style's has an extension. */
const ORIGINAL = 'original';
const MANIFEST = 'manifest';

/** Says which record a stage is for. It is written before the commit, so recovery can always find the row. */
export interface Manifest {
  id: PackedId;
  attr: string;
  /** The styles beside the staged original. Absent when the stage holds no file. */
  styles?: string[];
  /** The original is a reworking of the last one, whose undeclared styles stay. */
  rewrite?: boolean;
  /** The save deletes the row itself. */
  deletes?: boolean;
  /** The files that the save takes out of the column. */
  removed: (Identity & Pick<StoredFile, 'layout'>)[];
  /** Their keys under a custom layout, where no folder listing finds them. */
  outdated: string[];
}

export const stagingFolder = (model: StashModel): string => `.staging/${model.folder}/`;

/** Files that wait in `.staging/<Model>/<token>/` for their row to be committed. */
export class Stage {
  /** The stages of this process's saves that are under way, which recovery leaves to them. */
  static readonly live = new Set<string>();

  constructor(
    readonly model: StashModel,
    readonly storage: Storage,
    readonly token: string,
    private readonly options?: PutOptions['options'],
  ) {}

  /** Where a column's file was staged, whether or not it still is. Rows from elsewhere have no stage. */
  static of({ model, storage }: Attachment, { token }: Identity): Stage | undefined {
    return token ? new Stage(model, storage, token) : undefined;
  }

  get folder(): string {
    return `${stagingFolder(this.model)}${this.token}/`;
  }

  key(style = ORIGINAL): string {
    return this.folder + style;
  }

  async put(original: string, styles: Rendered): Promise<void> {
    const files: [string, string][] = [[ORIGINAL, original], ...styles];
    await allFinished(
      files.map(([name, path]) => putFile(this.storage, this.key(name), path, opaque(this.options))),
    );
  }

  /** The original is moved last, so while it is here the stage has not been published in full. */
  async isWaiting(): Promise<boolean> {
    return (await this.storage.stat(this.key())) !== null;
  }

  /** The manifest of a waiting stage that outdates every file in place, as all but a rewrite do. */
  async waitingUpload(): Promise<Manifest | undefined> {
    const manifest = (await this.isWaiting()) ? await this.readManifest() : undefined;
    return manifest?.rewrite ? undefined : manifest;
  }

  async writeManifest(manifest: Manifest): Promise<void> {
    await this.storage.put(
      this.key(MANIFEST),
      Readable.from([Buffer.from(JSON.stringify(manifest))]),
      opaque(this.options),
    );
  }

  async readManifest(): Promise<Manifest | undefined> {
    try {
      return (await json((await this.storage.open(this.key(MANIFEST))).body)) as Manifest;
    } catch (error) {
      if (!hasCode(error, 'FILE_MISSING')) throw error;
      return undefined;
    }
  }

  /** The names of the styles that are here. */
  async listStyles(): Promise<string[]> {
    const names: string[] = [];
    for await (const { key } of this.storage.list(this.folder)) names.push(key.slice(this.folder.length));
    return names.filter((name) => name.includes('.'));
  }

  /** Deletes the files that still wait. The manifest stays, for the keys that only it knows to be outdated. */
  async empty(): Promise<void> {
    if (!(await this.isWaiting())) return;
    await this.storage.delete([...(await this.listStyles()), ORIGINAL].map((name) => this.key(name)));
  }

  async drop(styles: readonly string[] = []): Promise<void> {
    await this.storage.delete([ORIGINAL, ...styles, MANIFEST].map((name) => this.key(name)));
  }
}
