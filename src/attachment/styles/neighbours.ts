import { entryOf } from '../../shared.js';
import { listFolder } from '../../storage/helpers.js';
import type { StoredFile } from '../format/index.js';
import { identityOf, stemOf } from '../format/index.js';
import type { Attacher } from '../record/index.js';
import { attachersOf } from '../record/index.js';

/** What lies around one attachment's files. It is read once for all of them, which keeps a gallery linear. */
export class Neighbours {
  readonly #styles = new Map<string, Promise<Map<string, string[]>>>();
  #owners?: Map<string, Set<string>>;

  constructor(private readonly attacher: Attacher) {}

  /** The styles that a file of the default layout has in its folder. */
  async stylesOf(file: StoredFile): Promise<string[]> {
    const { attachment, savedId: id } = this.attacher;
    const [folder, stem] = [attachment.folderOf(id, file), stemOf(attachment.attr, file)];
    const styles = (await entryOf(this.#styles, folder, () => this.#list(folder))).get(stem) ?? [];
    return styles.filter((style) => `${stem}.${style}` !== file.name);
  }

  /** A row from elsewhere, or a custom layout, can give another file the key that this style would have. */
  isTaken(file: StoredFile, style: string): boolean {
    const { attachment, savedId: id } = this.attacher;
    this.#owners ??= this.#findOwners();
    // Some disks ignore case.
    const owners = this.#owners.get(attachment.keyOf(id, file, style).toLowerCase()) ?? [];
    return [...owners].some((owner) => owner !== `${attachment.attr}/${identityOf(file)}`);
  }

  async #list(folder: string): Promise<Map<string, string[]>> {
    const byStem = new Map<string, string[]>();
    for (const key of await listFolder(this.attacher.attachment.storage, folder)) {
      const [, stem, style] = /^([^.]*)\.(.*\..*)$/.exec(key.slice(folder.length)) ?? [];
      if (stem && style) entryOf(byStem, stem, () => []).push(style);
    }
    return byStem;
  }

  /** Each key that a column spells out, with the files whose style it is. An original is `''`. */
  #findOwners(): Map<string, Set<string>> {
    const { record, savedId: id } = this.attacher;
    const owners = new Map<string, Set<string>>();
    for (const { attachment, raw } of attachersOf(record)) {
      for (const file of attachment.readable(raw) ?? []) {
        for (const [index, key] of attachment.recordedKeys(id, file).entries()) {
          const owner = index ? `${attachment.attr}/${identityOf(file)}` : '';
          owners.set(key.toLowerCase(), new Set(owners.get(key.toLowerCase())).add(owner));
        }
      }
    }
    return owners;
  }
}
