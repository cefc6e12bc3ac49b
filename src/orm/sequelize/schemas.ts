import { StashError } from '../../index.js';
import { shared } from '../../shared.js';
import { tenantSettings } from '../adapter.js';
import type { AnyModel } from './types.js';

/** The `searchPath` option of the query that last loaded or saved each record. */
export const searchPaths = shared('sequelize.searchPaths', () => new WeakMap<object, string | undefined>());

/** With `prependSearchPath`, Sequelize sets the path before each statement, and would undo the tenant's. */
export function tenantPath(Model: AnyModel): { searchPath?: string } {
  const searchPath = prependsPath(Model) ? tenantSettings(Model)?.search_path : undefined;
  return searchPath ? { searchPath } : {};
}

/** Only a tenant gives another schema's rows a folder of their own, and lets workers and commands find them. */
export function checkSchema(Model: AnyModel, searchPath?: string): void {
  const schema = Reflect.get(Model, '_schema') || undefined;
  const ofTenant = tenantSettings(Model)?.search_path;
  // The shared layer checks that the tenant's path has the schema.
  if (schema !== (Model.options.schema || undefined) && (!schema || !ofTenant)) {
    throw otherSchema(Model, `the schema '${schema}'`);
  }
  const usual = ofTenant ?? Reflect.get(Model.sequelize ?? {}, 'options').searchPath ?? 'DEFAULT';
  if (!schema && searchPath && searchPath !== usual && prependsPath(Model)) {
    throw otherSchema(Model, `the searchPath '${searchPath}'`);
  }
}

function prependsPath({ sequelize }: AnyModel): boolean {
  return Boolean(Reflect.get(sequelize ?? {}, 'options')?.dialectOptions?.prependSearchPath);
}

function otherSchema({ name }: AnyModel, what: string): StashError {
  return new StashError(
    'INVALID_OPTION',
    `${name}'s files cannot be written through ${what}, since rows of two schemas would share a folder. Give ` +
      'stash() `tenants: { settings: (tenant) => ({ search_path: tenant }) }`, and work inside withTenant().',
  );
}
