import { createHash } from 'node:crypto';
import { StashError, show, warn } from '../../errors.js';
import { entryOf, shared } from '../../shared.js';
import { withoutEmpty } from '../format/index.js';
import type { StashModel } from './attachment.js';
import { currentTenant } from './tenants.js';

// A bundler may give one class a different name in each bundle, so its table stands in for the name.

/** Names a model in an upload's URL or a job, for another process or bundle to find it again. */
export interface ModelReference {
  model: string;
  /** A hash of the table's name. Only for a model that goes by a class name that does not give the table. */
  table?: string;
  tenant?: string;
}

const digest = (text: string) => createHash('sha256').update(text).digest('hex').slice(0, 12);

export function tableHashOf({ adapter, Model }: StashModel): string | undefined {
  const table = adapter.tableName?.(Model);
  return table && digest(table);
}

/** Whether the model's table is the usual one for a class of this name, as `treasures` is for `Treasure`. */
function hasUsualTable({ adapter, Model }: StashModel, className: string): boolean {
  const [table, name] = [adapter.tableName?.(Model), className].map((text) =>
    text?.replace(/[\W_]/g, '').toLowerCase(),
  );
  return table === name || table === `${name}s`;
}

export function referenceTo(model: StashModel): ModelReference {
  const table = model.options.name || hasUsualTable(model, model.name) ? undefined : tableHashOf(model);
  return { model: model.name, ...withoutEmpty({ table, tenant: model.options.tenants && currentTenant() }) };
}

export function findModel(
  models: readonly StashModel[],
  { model: name, table }: Partial<ModelReference>,
  attr?: string,
): StashModel | undefined {
  const able = models.filter(({ attachments }) => attr === undefined || attachments.has(attr));
  const onTable = table ? able.filter((model) => tableHashOf(model) === table) : [];
  const found = (onTable.length ? onTable : able).find((model) => model.name === name) ?? onTable[0];
  return found ?? able.find((model) => name && !table && !model.options.name && hasUsualTable(model, name));
}

const databases = shared('databaseHashes', () => new WeakMap<StashModel, Map<string | undefined, string>>());

/** Tells this database's stages from those of another that shares the storage. */
export async function databaseHashOf(model: StashModel): Promise<string | undefined> {
  const { adapter, Model, tenant } = model;
  const byTenant = entryOf(databases, model, () => new Map());
  if (adapter.databaseName && !byTenant.has(tenant))
    byTenant.set(tenant, digest(await adapter.databaseName(Model)));
  return byTenant.get(tenant);
}

const MINIFIED = /^(?:.{1,2}|[a-z].{2}|_.*|.*\$.*)$/;
const warned = shared('minifiedNames', () => new WeakSet<object>());

export function warnIfMinified(model: StashModel): void {
  if (model.options.name || !MINIFIED.test(model.name) || warned.has(model)) return;
  warned.add(model);
  const message =
    `The class name ${show(model.name)} looks as if a bundler made it, and new files go into a folder of that ` +
    "name. Give stash() a name that every build shares, such as name: 'User'.";
  warn(new StashError('NAME_MINIFIED', message));
}
