import { inspect } from 'node:util';
import type { Storage } from '../../storage/storage.js';
import type { Id, Row } from '../format/index.js';
import { stemOf } from '../format/index.js';
import type { StashModel } from '../model/index.js';
import type { AttachedFile } from './stage.js';

/** A key up to the first dot of its name, which an original of the default layout shares with its styles. */
export const stemOfKey = (key: string): string => key.replace(/\.[^/]*$/, '');

/** The files that a locked row refers to, in all of its model's attachments. */
export class RowFiles {
  readonly #byToken = new Map<string, AttachedFile>();
  readonly #byKey = new Map<string, AttachedFile>();
  readonly #byLowerKey = new Map<string, string>();
  readonly #byStem = new Map<string, AttachedFile>();

  /** `values` is undefined if the row is gone. */
  constructor(
    readonly model: StashModel,
    readonly id: Id,
    readonly values: Row | undefined,
  ) {
    for (const attachment of model.attachments.values()) {
      for (const file of attachment.readable(values?.[attachment.attr]) ?? [])
        this.#add({ attachment, file });
    }
  }

  withToken(token: string | undefined): AttachedFile | undefined {
    return token === undefined ? undefined : this.#byToken.get(token);
  }

  /** Whether a column that is unreadable, or not declared, holds the token. */
  mentions(token: string): boolean {
    return inspect(this.values, { depth: 3, maxStringLength: null, maxArrayLength: null }).includes(token);
  }

  /** The file whose original or style a key would be. */
  async ownerOf(storage: Storage, key: string): Promise<AttachedFile | undefined> {
    const owner = this.#byKey.get(key) ?? this.#byStem.get(stemOfKey(key));
    const twin = this.#byLowerKey.get(key.toLowerCase());
    if (owner || !twin) return owner;
    // On a disk that ignores case, `Photo.jpg` is `photo.jpg`.
    const [ours, theirs] = await Promise.all([storage.stat(twin), storage.stat(key)]);
    return ours && ours.etag === theirs?.etag ? this.#byKey.get(twin) : undefined;
  }

  #add(attached: AttachedFile): void {
    const { attachment, file } = attached;
    if (file.token) this.#byToken.set(file.token, attached);
    if (!file.layout)
      this.#byStem.set(attachment.folderOf(this.id, file) + stemOf(attachment.attr, file), attached);
    for (const key of attachment.recordedKeys(this.id, file)) {
      this.#byKey.set(key, attached);
      this.#byLowerKey.set(key.toLowerCase(), key);
    }
  }
}
