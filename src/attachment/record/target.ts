import { invalidOption, StashError } from '../../errors.js';
import type { FileItem, StoredFile } from '../format/index.js';
import { findByKey, parseName } from '../format/index.js';
import { type Attacher, attacherOf, attachersOf } from './attacher.js';
import type { FileEntry } from './new-file.js';

/** One file of a record, by attribute name or by gallery item. It is looked up anew at each use. */
export class Target {
  readonly attacher: Attacher;
  readonly key?: string;

  constructor(record: object, which: string | FileItem) {
    if (typeof which !== 'string' && typeof which?.name !== 'string') {
      throw invalidOption('The file', "an attachment's name or an item of a gallery", which);
    }
    this.attacher = typeof which === 'string' ? attacherOf(record, which) : galleryWith(record, which);
    if (typeof which !== 'string') this.key = which.key ?? '';
  }

  /** A gallery's name stands for its first file. */
  get entry(): FileEntry | undefined {
    return this.pick(this.attacher.entries);
  }

  get required(): FileEntry {
    return this.entry ?? this.#missing();
  }

  /** The file as saved. An unsaved upload counts as none, unless `despiteUpload`. */
  saved(despiteUpload = false): StoredFile {
    const { attachment, id, stored } = this.attacher;
    if (!despiteUpload && this.required.incoming) {
      throw new StashError('NOT_SAVED', `${attachment.label(id)} is not saved yet. Save the record first.`);
    }
    return this.pick(stored) ?? this.#missing();
  }

  /** This target's file in a list of its attachment. */
  pick<T extends StoredFile>(files: readonly T[]): T | undefined {
    return this.key === undefined ? files[0] : findByKey(files, this.key);
  }

  #missing(): never {
    const { attachment, id } = this.attacher;
    const what = this.key ? `no item ${this.key}` : 'no file';
    throw new StashError('NO_FILE', `${attachment.label(id)} has ${what}. Attach one first.`);
  }
}

/** An item's name starts with its gallery's, unless that has been renamed since. */
function galleryWith(record: object, { name, key }: FileItem): Attacher {
  const { attr } = parseName(name);
  const galleries = attachersOf(record).filter(({ attachment }) => attachment.many);
  const holders = galleries.filter((attacher) => findByKey(attacher.readable ?? [], key));
  const isNamed = ({ attachment }: Attacher) => attachment.attr === attr;
  return holders.find(isNamed) ?? holders[0] ?? attacherOf(record, attr);
}
