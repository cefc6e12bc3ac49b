import { StashError } from '../../errors.js';
import { entryOf, shared } from '../../shared.js';
import { putJson, readJson } from '../../storage/json.js';
import { CLAIMS_FOLDER } from '../../storage/key.js';
import type { Storage } from '../../storage/storage.js';
import type { Id, StoredFile } from '../format/index.js';
import { newToken, recordedId, splitFolder } from '../format/index.js';
import type { Attachment, StashModel } from './attachment.js';

// A model folder belongs to one table, which `.claims/<folder>` names. Otherwise row 1 of one table would
// overwrite the files of row 1 of another.

/** The folders that a model's table may use, and whether its claim is stored. */
type Usable = Map<string, 'free' | 'claimed'>;

const known = shared('claims', () => new WeakMap<Attachment, WeakMap<Storage, Usable>>());
/** The claims that this process has made, so that two first saves at once cannot both win. */
const made = shared('claimsMade', () => new Map<string, string>());
const storageIds = shared('storageIds', () => new WeakMap<Storage, string>());

/** Refuses a save if the model's folder is another table's. With `stores`, it claims a free folder. */
export async function claimFolder(attachment: Attachment, stores: boolean): Promise<void> {
  const { model, storage } = attachment;
  const { folder } = model;
  const [folders, key] = cacheOf(attachment, folder);
  if (folders.get(key) === 'claimed' || (!stores && folders.has(key))) return;
  const table = await tableOf(model);
  if (!table) return;

  const stored = await readClaim(storage, folder);
  const place = placeOf(storage, folder);
  const owner = stored ?? made.get(place) ?? table;
  if (stores && owner === table) made.set(place, table);
  if (await isAnother(model, owner, table)) {
    throw new StashError(
      'NAME_TAKEN',
      `The folder ${folder} holds the files of the table ${owner}, so ${table} cannot use it too. Give one ` +
        'model another name option, or declare tenants if each schema is a tenant. If the folder has changed ' +
        `hands on purpose, delete ${CLAIMS_FOLDER}${folder} from the storage.`,
    );
  }
  if (stores && stored !== table) {
    made.set(place, table);
    await putJson(storage, CLAIMS_FOLDER + folder, { table }, attachment.options.storageOptions);
  }
  folders.set(key, stores ? 'claimed' : 'free');
}

/** Call it after a rollback, which also takes a new claim out of a storage in the database. */
export function forgetClaims({ attachments }: StashModel): void {
  for (const attachment of attachments.values()) known.delete(attachment);
}

/** False for a file that the row only borrows, having been copied from the row that it was stored for. */
export async function isOwnFile(attachment: Attachment, id: Id, file: StoredFile): Promise<boolean> {
  if ((recordedId(file) ?? String(id)) !== String(id)) return false;
  if (await isOwnFolder(attachment, file)) return true;
  const { model, storage } = attachment;
  const folder = attachment.modelFolderOf(file);
  const owner = splitFolder(folder).tenant === model.tenant && (await readClaim(storage, folder));
  return !!owner && (await model.adapter.sharesRow?.(model.Model, owner, id)) === true;
}

/** False for a file in the folder of another table or tenant. */
export async function isOwnFolder(attachment: Attachment, file: StoredFile): Promise<boolean> {
  const { model, storage } = attachment;
  const folder = attachment.modelFolderOf(file);
  const { tenant } = splitFolder(folder);
  if (tenant !== undefined && tenant !== model.tenant) return false;

  const [folders, key] = cacheOf(attachment, folder);
  if (folders.has(key)) return true;
  const owner = await readClaim(storage, folder);
  const table = owner && (await tableOf(model));
  if (table && (await isAnother(model, owner, table))) return false;
  if (!folders.has(key)) folders.set(key, 'free');
  return true;
}

export function fileBorrowed(attachment: Attachment, id: Id): StashError {
  return new StashError(
    'FILE_BORROWED',
    `${attachment.label(id)} was copied from another row and still uses that row's files, so its styles cannot ` +
      'change. Run `stash-magic doctor --fix` to give it files of its own.',
  );
}

/** Whether the model's table has claimed this folder, under any name of its class. */
export async function hasClaimed(model: StashModel, storage: Storage, folder: string): Promise<boolean> {
  if (splitFolder(folder).tenant !== model.tenant) return false;
  const owner = await readClaim(storage, folder);
  return owner !== undefined && owner === (await tableOf(model));
}

const seen = shared('claimsSeen', () => new WeakMap<Storage, Set<string>>());

/** Whether any table has stored a file in this folder. */
export async function isClaimed(storage: Storage, folder: string): Promise<boolean> {
  const folders = entryOf(seen, storage, () => new Set());
  if (!folders.has(folder) && (await storage.stat(CLAIMS_FOLDER + folder))) folders.add(folder);
  return folders.has(folder);
}

async function readClaim(storage: Storage, folder: string): Promise<string | undefined> {
  return (await readJson<{ table: string }>(storage, CLAIMS_FOLDER + folder))?.table;
}

async function tableOf({ adapter, Model }: StashModel): Promise<string | undefined> {
  return adapter.tableIdentity?.(Model) ?? adapter.tableName?.(Model).replace(/["`]/g, '').toLowerCase();
}

/** A table that no longer exists was renamed, or is in another database. Its folder is free. */
async function isAnother({ adapter, Model }: StashModel, owner: string, table: string): Promise<boolean> {
  if (owner === table) return false;
  // An adapter of your own may name the schema where another does not.
  if (!adapter.tableIdentity && (`.${owner}`.endsWith(`.${table}`) || table.endsWith(`.${owner}`)))
    return false;
  return (await adapter.hasTable?.(Model, owner)) ?? true;
}

/** The table's name is in the key, since a plugin can choose the schema for each request. */
function cacheOf(attachment: Attachment, folder: string) {
  const { model, storage } = attachment;
  const byStorage = entryOf(known, attachment, () => new WeakMap());
  const folders: Usable = entryOf(byStorage, storage, () => new Map());
  return [folders, JSON.stringify([folder, model.tenant, model.adapter.tableName?.(model.Model)])] as const;
}

/** A disk goes by its path, since each class makes its own storage for a `publicRoot`. */
function placeOf(storage: Storage, folder: string): string {
  return storage.path?.(folder) ?? `${entryOf(storageIds, storage, newToken)}/${folder}`;
}
