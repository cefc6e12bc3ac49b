import { resolve } from 'node:path';
import { invalidOption, StashError } from '../../errors.js';
import type { Engine } from '../../image/engine.js';
import { defaultEngine } from '../../image/imagemagick/index.js';
import { shared } from '../../shared.js';
import { disk } from '../../storage/disk.js';
import type { Storage } from '../../storage/storage.js';
import type { Id } from '../format/index.js';
import { encodeSegment, idSegment, tenantFolder } from '../format/index.js';
import type { Adapter, LockedRow, ModelClass } from './adapter.js';
import type { Declaration } from './options.js';
import { currentTenant } from './tenants.js';

export type Declared = Declaration & { adapter: Adapter };
type Home = { publicRoot?: string; storage?: Storage };

const declarations = shared('declarations', () => new WeakMap<object, Declared>());
const homes = shared('homes', () => new WeakMap<object, Home>());
/** Incremented when a `publicRoot` changes, to invalidate cached storages. */
const roots = shared('roots', () => ({ version: 0 }));

function inherited<T>(table: WeakMap<object, T>, Model: object | null): T | undefined {
  return Model ? (table.get(Model) ?? inherited(table, Object.getPrototypeOf(Model))) : undefined;
}

export function declarationOf(Model: object): Declared | undefined {
  return inherited(declarations, Model);
}

/** The tenant that a model is being used for. Undefined if it does not declare `tenants`. */
export function tenantOf(Model: object): string | undefined {
  const declaration = declarationOf(Model);
  const tenant = declaration?.tenants && currentTenant();
  if (tenant || !declaration?.tenants) return tenant;
  throw new StashError(
    'TENANT_MISSING',
    `${declaration.name ?? Reflect.get(Model, 'name')} declares tenants, and none is set. Wrap the call in ` +
      'withTenant(name, () => …), or give the command --tenant.',
  );
}

/** What the model's queries must `set local` for the current tenant. */
export function tenantSettings(Model: object): Readonly<Record<string, string>> | undefined {
  const { tenants } = declarationOf(Model) ?? {};
  return tenants?.settings?.(tenantOf(Model) ?? '');
}

export function declareModel(Model: object, declaration: Declared, home: Home): void {
  declarations.set(Model, declaration);
  if (home.storage) homes.set(Model, home);
  else if (home.publicRoot) setPublicRoot(Model, home.publicRoot);
}

export function publicRootOf(Model: object): string | undefined {
  return inherited(homes, Model)?.publicRoot;
}

export function setPublicRoot(Model: object, publicRoot: string | undefined): void {
  if (publicRoot !== undefined && (typeof publicRoot !== 'string' || !publicRoot)) {
    throw invalidOption('publicRoot', 'a folder path', publicRoot);
  }
  const storage = publicRoot ? disk({ root: resolve(publicRoot, 'stash'), url: '/stash' }) : undefined;
  homes.set(Model, { publicRoot, storage });
  roots.version++;
}

/** What a class's attachments have in common: its name, adapter, engine and storage. */
export class ModelSettings {
  readonly adapter: Adapter;
  readonly engine: Engine;
  #folder?: string;
  #storage?: Storage;
  #rootVersion = -1;

  constructor(
    readonly Model: ModelClass,
    readonly options: Declared,
  ) {
    this.adapter = options.adapter;
    this.engine = options.engine ?? defaultEngine;
  }

  get name(): string {
    const name = this.options.name ?? this.Model.name;
    if (name) return name;
    throw new StashError(
      'NAME_MISSING',
      'This model has no name for its folder. Write `class Treasure extends stash(…) {}`, or give the name option.',
    );
  }

  /** The name as it stands in keys, with no tenant. A row that records no location has its files there. */
  get baseFolder(): string {
    this.#folder ??= encodeSegment(this.name);
    return this.#folder;
  }

  /** Where new uploads go. */
  get folder(): string {
    return tenantFolder(this.baseFolder, this.tenant);
  }

  get tenant(): string | undefined {
    return this.options.tenants && tenantOf(this.Model);
  }

  /** The class's own storage, which an attachment may override. */
  get storage(): Storage | undefined {
    if (this.#rootVersion !== roots.version) this.#storage = inherited(homes, this.Model)?.storage;
    this.#rootVersion = roots.version;
    return this.#storage;
  }

  noStorage(): never {
    throw new StashError(
      'STORAGE_MISSING',
      `${this.name}.publicRoot is not declared. Set it, or give stash() a publicRoot or a storage.`,
    );
  }

  /** `Treasure/1/`, the default layout's folder for a record's new uploads. */
  folderOf(id: Id): string {
    return `${this.folder}/${idSegment(id)}/`;
  }

  lock<T>(id: Id, work: (row: LockedRow | null) => Promise<T>, joining?: object): Promise<T> {
    return this.adapter.lock(this.Model, id, work, joining);
  }
}
