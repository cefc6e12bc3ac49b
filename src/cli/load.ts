import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { ModelClass } from '../attachment/model/index.js';
import { declarationOf } from '../attachment/model/index.js';
import { hasCode, invalidOption, StashError, show } from '../errors.js';
import { exportedValues, modelsIn } from '../maintenance/models.js';
import { loadPeer } from '../peers.js';
import { disk } from '../storage/disk.js';
import { isStorage } from '../storage/helpers.js';
import type { Storage } from '../storage/storage.js';
import { allowServerOnly } from './server-only.js';

/** Gives the exports of the user's module. */
export async function loadModule(path: string): Promise<object> {
  const file = resolve(path);
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) {
    throw new StashError(
      'MODULE_MISSING',
      `There is no file ${file}. Name the file that exports your models.`,
    );
  }
  if (/\.[cm]?tsx?$/.test(file) && !process.versions.bun) await enableTypeScript();
  allowServerOnly();
  const exports = await import(pathToFileURL(file).href);
  const entities = await openDataSources(exports);
  return entities.length ? { ...exports, '(entities)': entities } : exports;
}

/** Opens the TypeORM data sources that the module exports, as TypeORM's command line does. Gives their entities. */
async function openDataSources(exports: object): Promise<unknown[]> {
  type DataSource = {
    isInitialized: boolean;
    entityMetadatas: { target: unknown }[];
    setOptions(options: object): DataSource;
    initialize(): Promise<unknown>;
  };
  const isDataSource = (value: unknown): value is DataSource =>
    Reflect.get(Object(value), '@instanceof') === Symbol.for('DataSource');
  const dataSources = [...new Set(exportedValues(exports).filter(isDataSource))];
  for (const dataSource of dataSources) {
    if (dataSource.isInitialized || Reflect.get(dataSource, 'isInitializing')) continue;
    await dataSource.setOptions({ synchronize: false, dropSchema: false, migrationsRun: false }).initialize();
  }
  return dataSources.flatMap(({ entityMetadatas }) => entityMetadatas.map(({ target }) => target));
}

/** Prefers tsx: Node's own type stripping supports neither decorators nor imports that write `.js` for `.ts`. */
async function enableTypeScript(): Promise<void> {
  try {
    await loadPeer('tsx', 'On this version of Node, a TypeScript module', async () => {
      (await import('tsx/esm/api')).register();
      (await import('tsx/cjs/api')).register();
    });
  } catch (error) {
    if (!hasCode(error, 'PEER_MISSING') || !Reflect.get(process.features, 'typescript')) throw error;
  }
}

/** The module's models, or those of them that `--model` names. */
export function chooseModels(exports: object, names?: readonly string[]): ModelClass[] {
  checkSameVersion(exports);
  const models = modelsIn(exports);
  const chosen = names?.flatMap((name) => {
    const found = models.filter((model) => model.name === name || model.Model.name === name);
    if (found.length) return found;
    const known = models.map((model) => model.name).join(', ');
    throw new StashError('UNKNOWN_MODEL', `The module exports no model ${show(name)}. It has: ${known}.`);
  });
  return (chosen ?? models).map(({ Model }) => Model);
}

function checkSameVersion(exports: object): void {
  const isForeign = (value: unknown) =>
    typeof value === 'function' && 'stashReflection' in value && !declarationOf(value);
  if (!exportedValues(exports).some(isForeign)) return;
  throw new StashError(
    'NO_MODELS',
    "The module's models were made by another version of stash-magic. Run the project's own: npx stash-magic.",
  );
}

/** An exported storage by its name, or a folder. A mistyped name must not be taken for a new folder. */
export function chooseStorage(exports: object, flag: string, text: string | undefined): Storage | undefined {
  if (text === undefined) return undefined;
  const named = Object.entries({ ...Reflect.get(exports, 'default'), ...exports });
  const storages = new Map(named.filter((entry): entry is [string, Storage] => isStorage(entry[1])));
  const isFolder =
    statSync(text, { throwIfNoEntry: false })?.isDirectory() || (flag === 'to' && /[/\\]/.test(text));
  const storage = storages.get(text) ?? (isFolder ? disk({ root: text }) : undefined);
  if (storage) return storage;
  const known = [...storages.keys()].join(', ') || 'it has none';
  throw invalidOption(
    `--${flag}`,
    `a folder, as in ./files, or a storage that the module exports (${known})`,
    text,
  );
}
