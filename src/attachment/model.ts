import { resolve } from 'node:path';
import { invalidOption, StashError, show } from '../errors.js';
import type { Engine } from '../image/engine.js';
import { defaultEngine } from '../image/imagemagick/index.js';
import { disk } from '../storage/disk.js';
import type { Storage } from '../storage/storage.js';
import type { Adapter, Id, LockedRow, ModelClass } from './adapter.js';
import { Attachment } from './attachment.js';
import { encodeSegment, idSegment } from './keys.js';
import type { Declaration } from './options.js';

type Declared = Declaration & { adapter: Adapter };
type Home = { publicRoot?: string; storage?: Storage };

const declarations = new WeakMap<object, Declared>();
const homes = new WeakMap<object, Home>();
const models = new WeakMap<object, StashModel>();
/** Goes up when any class moves house, since its subclasses move with it. */
let moves = 0;

function inherited<T>(table: WeakMap<object, T>, Model: object | null): T | undefined {
  return Model ? (table.get(Model) ?? inherited(table, Object.getPrototypeOf(Model))) : undefined;
}

export function declarationOf(Model: object): Declared | undefined {
  return inherited(declarations, Model);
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
  moves++;
}

export function modelOf(Model: object): StashModel {
  let model = models.get(Model);
  if (!model) {
    const declaration = declarationOf(Model);
    if (!declaration) throw invalidOption('A model', 'a class made with stash()', Model);
    model = new StashModel(Model as ModelClass, declaration);
    models.set(Model, model);
  }
  return model;
}

/** All that is known of one class that mixes in `stash()`. */
export class StashModel {
  readonly attachments: ReadonlyMap<string, Attachment>;
  readonly adapter: Adapter;
  readonly engine: Engine;
  #folder?: string;
  #storage?: Storage;
  #moves = -1;

  constructor(
    readonly Model: ModelClass,
    readonly options: Declared,
  ) {
    this.adapter = options.adapter;
    this.engine = options.engine ?? defaultEngine;
    this.attachments = new Map(
      Object.entries(options.attachments).map(([attr, each]) => [attr, new Attachment(this, attr, each)]),
    );
  }

  get name(): string {
    const name = this.options.name ?? this.Model.name;
    if (name) return name;
    throw new StashError(
      'NAME_MISSING',
      'This model has no name for its folder. Write `class Treasure extends stash(…) {}`, or give the name option.',
    );
  }

  /** The name as it stands in keys. */
  get folder(): string {
    this.#folder ??= encodeSegment(this.name);
    return this.#folder;
  }

  /** The class's own storage, which an attachment may override. */
  get storage(): Storage | undefined {
    if (this.#moves !== moves) this.#storage = inherited(homes, this.Model)?.storage;
    this.#moves = moves;
    return this.#storage;
  }

  /** Each storage that holds any of its files, once. */
  get storages(): Storage[] {
    const all = [...this.attachments.values()].map(({ options }) => options.storage ?? this.storage);
    return [...new Set(all)].filter((storage) => storage !== undefined);
  }

  get mainStorage(): Storage {
    return this.storage ?? this.storages[0] ?? this.noStorage();
  }

  noStorage(): never {
    throw new StashError(
      'STORAGE_MISSING',
      `${this.name}.publicRoot is not declared. Set it, or give stash() a publicRoot or a storage.`,
    );
  }

  attachment(attr: string): Attachment {
    const attachment = this.attachments.get(attr);
    if (attachment) return attachment;
    throw new StashError(
      'UNKNOWN_ATTACHMENT',
      `${this.name} has no attachment ${show(attr)}. It declares: ${[...this.attachments.keys()].join(', ')}.`,
    );
  }

  /** `Treasure/1/`, the default layout's folder for a record. */
  folderOf(id: Id): string {
    return `${this.folder}/${idSegment(id)}/`;
  }

  lock<T>(id: Id, work: (row: LockedRow | null) => Promise<T>, joining?: object): Promise<T> {
    return this.adapter.lock(this.Model, id, work, joining);
  }
}
