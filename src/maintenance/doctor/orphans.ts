import type { Id, Row } from '../../attachment/format/index.js';
import type { StashModel } from '../../attachment/model/index.js';
import type { Attacher } from '../../attachment/record/index.js';
import { hasCode } from '../../errors.js';
import type { StoredObject } from '../../storage/storage.js';
import { firstId, idLike } from '../models.js';
import { inParallel } from '../rows.js';
import type { Territory } from './territory.js';

/** A file that no row seems to name. */
export interface Suspect {
  territory: Territory;
  key: string;
  id: Id;
  attr: string;
}

const RECORDED_LAYOUT = /"p\\?":/;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const INTEGER = /^(?:0|-?[1-9]\d*)$/;

/**
 * The search for one model's files that no row names. It looks from both sides: `search` asks each
 * key's row, then `acquit` hears every row, which clears the keys that were read wrongly.
 */
export class Orphans {
  readonly suspects = new Map<string, Suspect>();
  /** How many files have been traced to an id. */
  searched = 0;
  /** Why a row that names one of the suspects may have gone unheard. */
  doubt?: string;

  /** `models` is every model of this run. */
  constructor(
    readonly model: StashModel,
    private readonly models: readonly StashModel[],
  ) {}

  async search(territory: Territory, pace: { concurrency: number; signal?: AbortSignal }): Promise<void> {
    const sample = await firstId(this.model);
    const shape = [INTEGER, UUID].find((each) => each.test(String(sample)));
    await inParallel(byRecord(territory), pace, async ({ id: text, files }) => {
      // A folder such as `tmp` is no record's, and a database may read it as some other id.
      if (shape && !shape.test(text)) return;
      const id = idLike(sample, text);
      const row = await readRow(this.model, id);
      for (const { key, attr } of files) {
        const suspect = { territory, key, id, attr };
        this.searched++;
        if (await this.isOrphan(suspect, row)) this.suspects.set(key, suspect);
      }
    });
  }

  /** The verdict on one file, given its row. Any doubt speaks for the file. */
  async isOrphan({ key, id, attr }: Suspect, row: Row | undefined): Promise<boolean> {
    const { model } = this;
    // A name that is no attachment of this class may be a subclass's, or the application's own.
    if (row && (!model.attachments.has(attr) || names(model, row, id, key))) return false;
    for (const other of this.models) {
      const sharesFolder = other !== model && other.folder === model.folder;
      // An ORM may hide a row from a subclass, but not from its parent.
      const maySeeMore = !row && model.Model.prototype instanceof other.Model;
      const theirs = sharesFolder || maySeeMore ? await readRow(other, id) : undefined;
      if (theirs && (maySeeMore || names(other, theirs, id, key))) return false;
    }
    return true;
  }

  /** Clears what a row of any model names. */
  acquit(attacher: Attacher): void {
    if (!this.suspects.size) return;
    const { attachment, savedId: id, raw } = attacher;
    try {
      for (const file of attacher.stored) {
        for (const key of attachment.recordedKeys(id, file)) this.suspects.delete(key);
      }
    } catch {
      // Under a custom layout, the files of a column that cannot be read may pass for any record's.
      if (attachment.options.layout || RECORDED_LAYOUT.test(JSON.stringify(raw))) {
        this.doubt ??= `${attachment.label(id)} cannot be read, and has a custom layout. Correct it first.`;
      }
    }
  }
}

/** True as well when any of the row's columns cannot be read. */
function names(model: StashModel, row: Row, id: Id, key: string): boolean {
  try {
    return [...model.attachments.values()].some((attachment) =>
      attachment.filesIn(row, id).some((file) => attachment.owns(id, file, key)),
    );
  } catch (error) {
    if (!hasCode(error, 'COLUMN_UNREADABLE', 'COLUMN_MISSING')) throw error;
    return true;
  }
}

async function readRow({ adapter, Model, attachments }: StashModel, id: Id): Promise<Row | undefined> {
  const record = await adapter.find(Model, id);
  if (!record) return undefined;
  return Object.fromEntries([...attachments.keys()].map((attr) => [attr, adapter.read(record, attr)]));
}

/** Neighbouring keys of one record come together, so that its row is read once. */
async function* byRecord({ storage, folder, read }: Territory) {
  let group: { id: string; files: (StoredObject & { attr: string })[] } | undefined;
  for await (const object of storage.list(folder)) {
    const owner = read(object.key);
    if (!owner) continue;
    if (group?.id !== owner.id) {
      if (group) yield group;
      group = { id: owner.id, files: [] };
    }
    group.files.push({ ...object, attr: owner.attr });
  }
  if (group) yield group;
}
