import type { Id, Row } from '../../attachment/format/index.js';
import { idSegment, stemOf, stemOfName } from '../../attachment/format/index.js';
import type { StashModel } from '../../attachment/model/index.js';
import type { Attacher } from '../../attachment/record/index.js';
import { undeclaredFiles } from '../../attachment/save/index.js';
import { RowFiles } from '../../attachment/staging/index.js';
import type { SavedFile } from '../../attachment/styles/index.js';
import { entryOf } from '../../shared.js';
import { firstId, idLike } from '../models.js';
import { inParallel } from '../rows.js';
import type { SearchArea } from './search-area.js';

/** The keys of one id that no row seems to refer to, each with the attachment that its name stands for. */
export interface Candidates {
  area: SearchArea;
  id: Id;
  files: { key: string; attr: string }[];
}

const RECORDED_LAYOUT = /"p\\?":/;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const INTEGER = /^(?:0|-?[1-9]\d*)$/;

/** A key up to the first dot of its name, which an original of the default layout shares with its styles. */
const stemOfKey = (key: string) => key.replace(/\.[^/]*$/, '');

/**
 * The search for one model's files that no row refers to. `search` finds candidates by reading each key's
 * own row. Then every row of every model goes to `keepFilesNamedBy`, since a row can refer to any key.
 */
export class Orphans {
  /** How many files have been traced to an id. */
  searched = 0;
  /** Why some row may refer to a candidate without the search knowing. */
  unsafeReason?: string;
  readonly #found: Candidates[] = [];
  /** The keys of the candidates that are left, by stem. */
  readonly #byStem = new Map<string, Set<string>>();

  /** `models` is every model of this run. */
  constructor(
    readonly model: StashModel,
    private readonly models: readonly StashModel[],
  ) {}

  get candidates(): Candidates[] {
    const isLeft = ({ key }: { key: string }) => this.#byStem.get(stemOfKey(key))?.has(key);
    return this.#found.map((each) => ({ ...each, files: each.files.filter(isLeft) }));
  }

  async search(area: SearchArea, pace: { concurrency: number; signal?: AbortSignal }): Promise<void> {
    const sample = await firstId(this.model);
    const shape = [INTEGER, UUID].find((each) => each.test(String(sample)));
    await inParallel(byRecord(area), pace, async ({ id: text, files: all }) => {
      // A folder such as `tmp` is no record's, and a database may read it as some other id.
      if (shape && !shape.test(text)) return;
      const id = idLike(sample, text);
      this.searched += all.length;
      const files = await this.orphansAmong({ area, id, files: all }, await readRow(this.model, id));
      if (files.length) this.#found.push({ area, id, files });
      for (const { key } of files) entryOf(this.#byStem, stemOfKey(key), () => new Set()).add(key);
    });
  }

  /** The files that this row does not refer to, as any class reads it. If in doubt, a file is kept. */
  async orphansAmong({ area, id, files }: Candidates, row: Row | undefined): Promise<Candidates['files']> {
    const { model } = this;
    // A name that is no attachment of this class may be a subclass's, or the application's own.
    let left = row
      ? await unnamed(
          model,
          id,
          row,
          area,
          files.filter(({ attr }) => model.attachments.has(attr)),
        )
      : files;
    for (const other of this.models) {
      const sharesFolder = other !== model && other.folder === model.folder;
      // An ORM may hide a row from a subclass, but not from its parent.
      const maySeeMore = !row && model.Model.prototype instanceof other.Model;
      const theirs = left.length && (sharesFolder || maySeeMore) ? await readRow(other, id) : undefined;
      if (theirs) left = maySeeMore ? [] : await unnamed(other, id, theirs, area, left);
    }
    return left;
  }

  /** Drops the candidates that a row refers to, with their styles. */
  keepFilesNamedBy(attacher: Attacher): void {
    if (!this.#byStem.size || attacher.foreignUrl) return;
    const { attachment, savedId: id, raw } = attacher;
    try {
      for (const file of attacher.stored) {
        for (const key of attachment.recordedKeys(id, file)) this.#byStem.get(stemOfKey(key))?.delete(key);
        if (!file.layout) this.#byStem.delete(attachment.folderOf(id, file) + stemOf(attachment.attr, file));
      }
    } catch {
      // Under a custom layout, the files of a column that cannot be read may look like any record's.
      if (attachment.options.layout || RECORDED_LAYOUT.test(JSON.stringify(raw))) {
        this.unsafeReason ??= `${attachment.label(id)} cannot be read, and has a custom layout. Correct it first.`;
      }
    }
  }

  /** For a missing file whose row records no location. It may be in this folder, if its model had this name. */
  keepPossibleHome({ attachment, file, id }: SavedFile): void {
    if (file.location || file.layout) return;
    for (const stem of [stemOf(attachment.attr, file), stemOfName(file.name)]) {
      this.#byStem.delete(`${this.model.folder}/${idSegment(id)}/${stem}`);
    }
  }
}

/** None if any of the row's columns cannot be read. */
async function unnamed(
  model: StashModel,
  id: Id,
  row: Row,
  { storage }: SearchArea,
  files: Candidates['files'],
) {
  const attachments = [...model.attachments.values()];
  const [first] = attachments;
  if (!first || attachments.some((each) => row[each.attr] === undefined || !each.readable(row[each.attr])))
    return [];
  const named = new RowFiles(model, id, row);
  // A column that this class does not declare may hold files under an attachment's old name.
  const undeclared = new Set(undeclaredFiles(model, row).map((file) => stemOfKey(first.keyOf(id, file))));
  const left = [];
  for (const file of files) {
    if (!undeclared.has(stemOfKey(file.key)) && !(await named.ownerOf(storage, file.key))) left.push(file);
  }
  return left;
}

async function readRow({ adapter, Model, attachments }: StashModel, id: Id): Promise<Row | undefined> {
  const record = await adapter.find(Model, id);
  if (!record) return undefined;
  return Object.fromEntries([...attachments.keys()].map((attr) => [attr, adapter.read(record, attr)]));
}

/** Neighbouring keys of one record come together, so that its row is read once. */
async function* byRecord({ storage, folder, read }: SearchArea) {
  let group: { id: string; files: Candidates['files'] } | undefined;
  for await (const object of storage.list(folder)) {
    const owner = read(object.key);
    if (!owner) continue;
    if (group?.id !== owner.id) {
      if (group) yield group;
      group = { id: owner.id, files: [] };
    }
    group.files.push({ key: object.key, attr: owner.attr });
  }
  if (group) yield group;
}
