import { entryOf } from '../../shared.js';
import type { Storage, StoredObject } from '../../storage/storage.js';
import type { Id } from '../format/index.js';
import { isStyleName, stemOf, stemOfName } from '../format/index.js';
import type { StashModel } from '../model/index.js';
import { stemOfKey } from './row-files.js';
import type { AttachedFile } from './stage.js';
import { isInTrash } from './trash.js';

export type Found = Pick<StoredObject, 'key' | 'size'>;

const nameIn = (key: string) => key.slice(key.lastIndexOf('/') + 1);

/** Looks at what is stored at one row's keys. Each folder is listed once, however many files it has. */
export class Survey {
  readonly #folders = new Map<string, Promise<Map<string, Found[]>>>();

  constructor(
    private readonly model: StashModel,
    private readonly storage: Storage,
    private readonly id: Id,
  ) {}

  /** Everything that lies directly in a record's folder. */
  async inFolder(folder: string): Promise<Found[]> {
    return [...(await this.#list(folder)).values()].flat();
  }

  /** What lies where a file and its styles would. */
  async at({ attachment, file }: AttachedFile): Promise<Found[]> {
    const keys = attachment.recordedKeys(this.id, file);
    // Nothing else can have these keys, so they need no look.
    if (file.final) return keys.map((key) => ({ key, size: file.size }));
    if (file.layout)
      return (await Promise.all(keys.map((key) => this.storage.stat(key)))).filter((each) => each !== null);

    const folder = attachment.folderOf(this.id, file);
    const byStem = await this.#list(folder);
    const stem = stemOf(attachment.attr, file);
    // A row from elsewhere can have an original of any name.
    const apart = stemOfName(file.name) === stem ? [] : byStem.get(stemOfKey(folder + file.name));
    return [...(byStem.get(folder + stem) ?? []), ...(apart ?? []).filter(({ key }) => key === keys[0])];
  }

  /** The keys that hold this upload and its styles, as opposed to another's that have taken its place. */
  async keysOf(attached: AttachedFile): Promise<string[]> {
    const { attachment, file } = attached;
    const found = await this.at(attached);
    const originalKey = attachment.keyOf(this.id, file);
    const isStyle = (key: string) =>
      key !== originalKey && (file.layout !== undefined || isStyleName(nameIn(key)));
    const styles = found.map(({ key }) => key).filter(isStyle);
    const original = found.find(({ key }) => key === originalKey);
    // With no original at all, an earlier try was cut short.
    if (!original) return styles.length === found.length ? styles : [];

    const isUnique = file.final || file.key;
    const isOurs =
      original.size === file.size && (isUnique || !(await isInTrash(this.storage, originalKey, file.size)));
    return isOurs ? [...styles, originalKey] : [];
  }

  #list(folder: string): Promise<Map<string, Found[]>> {
    return entryOf(this.#folders, folder, async () => {
      // A layout such as `:model/2024/:hash…` puts other records' files in record 2024's folder.
      const mayBeShared = [...this.model.attachments.values()].some(({ options }) => options.layout);
      const byStem = new Map<string, Found[]>();
      for await (const object of this.storage.list(folder)) {
        const name = object.key.slice(folder.length);
        if (name.includes('/') || (mayBeShared && /[0-9a-f]{24}/.test(name))) continue;
        entryOf(byStem, stemOfKey(object.key), () => []).push(object);
      }
      return byStem;
    });
  }
}

/** An original is what shows whose its styles are, so it is deleted or trashed last. */
export function stylesFirst(keys: Iterable<string>): string[] {
  const rank = (key: string) => (isStyleName(nameIn(key)) ? 0 : 1);
  return [...keys].sort((a, b) => rank(a) - rank(b));
}
