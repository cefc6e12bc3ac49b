import type { Id } from '../attachment/format/index.js';
import type { ModelClass } from '../attachment/model/index.js';
import { declarationOf, modelOf, type StashModel, tenantOf } from '../attachment/model/index.js';
import { StashError, show } from '../errors.js';

/** A class, a list of classes, or a module's exports. */
export type Models = ModelClass | readonly ModelClass[] | object;

/** Each model once. A module's other exports are ignored, but a list must hold only models. */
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
  const isContainer = (value: unknown): value is object =>
    Array.isArray(value) ||
    (typeof value === 'object' && !!value && [Object.prototype, null].includes(Object.getPrototypeOf(value)));
  return Object.values(exports).flatMap((value) =>
    depth && isContainer(value) ? exportedValues(value, depth - 1) : [value],
  );
}

function exportedModels(exports: object): object[] {
  return exportedValues(exports).filter((value): value is ModelClass => {
    const declaration = typeof value === 'function' && declarationOf(value);
    // A nameless class is the base of a model, and has no files of its own.
    return !!declaration && !!(declaration.name ?? value.name);
  });
}

/** Converts an id that came as text to the type of `sample`. */
export function idLike(sample: Id | null | undefined, id: Id): Id {
  if (typeof id !== 'string' || !/^-?\d+$/.test(id)) return id;
  if (typeof sample === 'bigint') return BigInt(id);
  return typeof sample === 'number' && Number.isSafeInteger(Number(id)) ? Number(id) : id;
}

export async function firstId({ adapter, Model }: StashModel): Promise<Id | undefined> {
  for await (const record of adapter.all(Model, {})) return adapter.id(record) ?? undefined;
  return undefined;
}

/** Throws `TENANT_MISSING` once, before any work, in place of a failure for each table. */
export function checkTenant(models: readonly StashModel[]): void {
  for (const { Model } of models) tenantOf(Model);
}
