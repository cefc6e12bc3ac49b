import { StashError } from '../../errors.js';
import type { Storage } from '../../storage/storage.js';
import type { StashModel } from './attachment.js';

/** The table whose rows each model folder holds. A disk goes by its path, since each class makes its own. */
const onDisk = new Map<string, string>();
const elsewhere = new WeakMap<Storage, Map<string, string>>();

/** Row 1 of one table would overwrite the files of row 1 of another, if both models had one name. */
export function claimFolder(model: StashModel, storage: Storage): void {
  const table = model.adapter.tableName?.(model.Model).replace(/["`]/g, '').toLowerCase();
  if (!table) return;
  const claims = storage.path ? onDisk : (elsewhere.get(storage) ?? new Map<string, string>());
  if (!storage.path) elsewhere.set(storage, claims);

  const folder = storage.path?.(model.folder) ?? model.folder;
  const owner = claims.get(folder) ?? table;
  claims.set(folder, owner);
  // One ORM may name the schema where another does not.
  if (`.${owner}`.endsWith(`.${table}`) || table.endsWith(`.${owner}`)) return;
  throw new StashError(
    'NAME_TAKEN',
    `The tables ${owner} and ${table} both have a model named ${model.name}, so their files would share ` +
      'a folder. Give one of them another name option.',
  );
}
