import type { Id } from '../attachment/format/index.js';
import { sameUpload } from '../attachment/format/index.js';
import type { ModelClass } from '../attachment/model/index.js';
import { declarationOf, modelOf, type StashModel } from '../attachment/model/index.js';
import { SavedFile } from '../attachment/styles/index.js';
import { StashError, show } from '../errors.js';
import type { Storage } from '../storage/storage.js';

/** A class, a list of classes, or a module's exports. */
export type Models = ModelClass | readonly ModelClass[] | object;

/** Each model once. What else a module exports is passed over, but a list must hold models only. */
export function modelsIn(given: Models): StashModel[] {
  const isModule = typeof given === 'object' && given !== null && !Array.isArray(given);
  const classes: object[] = isModule ? exportedModels(given) : [given].flat();
  if (classes.length) return [...new Set(classes)].map((Model) => modelOf(Model));
  throw new StashError(
    'NO_MODELS',
    `No class made with stash() was found among ${show(Object.keys(given))}. Export your models.`,
  );
}

/** Looks into plain objects and lists: `export default { Treasure }`, and CommonJS. */
export function exportedValues(exports: object, depth = 2): unknown[] {
  const isBag = (value: unknown): value is object =>
    Array.isArray(value) ||
    (typeof value === 'object' && !!value && [Object.prototype, null].includes(Object.getPrototypeOf(value)));
  return Object.values(exports).flatMap((value) =>
    depth && isBag(value) ? exportedValues(value, depth - 1) : [value],
  );
}

function exportedModels(exports: object): object[] {
  return exportedValues(exports).filter((value): value is ModelClass => {
    const declaration = typeof value === 'function' && declarationOf(value);
    // A nameless class is the base of a model, and has no files of its own.
    return !!declaration && !!(declaration.name ?? value.name);
  });
}

/** An id that came as text, in the type that the table's ids have. */
export function idLike(sample: Id | null | undefined, id: Id): Id {
  if (typeof id !== 'string' || !/^-?\d+$/.test(id)) return id;
  if (typeof sample === 'bigint') return BigInt(id);
  return typeof sample === 'number' && Number.isSafeInteger(Number(id)) ? Number(id) : id;
}

export async function firstId({ adapter, Model }: StashModel): Promise<Id | undefined> {
  for await (const record of adapter.all(Model, {})) return adapter.id(record) ?? undefined;
  return undefined;
}

/**
 * A subclass shares its parent's table but not its folder, so each of them sees rows whose files are
 * the other's. True if this file is not in its class's folder, but is in that of a relative.
 */
export async function belongsToRelative(
  { attachment, id, file }: SavedFile,
  models: readonly StashModel[],
  storage?: Storage,
): Promise<boolean> {
  const { model, attr } = attachment;
  const holds = async (each: typeof attachment) =>
    (await (storage ?? each.storage).stat(each.keyOf(id, file)))?.size === file.size;
  const relatives = models.filter(
    (other) => other !== model && other.attachments.has(attr) && rootOf(other.Model) === rootOf(model.Model),
  );
  if (!relatives.length || (await holds(attachment))) return false;

  for (const relative of relatives) {
    const theirs = await SavedFile.find(relative.attachment(attr), id, (each) => sameUpload(each, file));
    if (theirs && (await holds(theirs.attachment))) return true;
  }
  return false;
}

/** The first ancestor that has attachments. */
function rootOf(Model: object): object {
  const parent = Object.getPrototypeOf(Model);
  return declarationOf(parent) ? rootOf(parent) : Model;
}
