import type { EntityManager } from 'typeorm';
import { filesOf, hasFiles, type Id, type ModelClass, type Row } from '../adapter.js';
import { wrap } from './transactions.js';

// Attachments are accessors on the prototype, so `{ ...entity }` would drop them without a sign. An entity
// that has files therefore carries its origins under a symbol, which spreads copy and TypeORM ignores.

/** By attachment, the id of the row that holds its files, or `null` for uploads that are not saved yet. */
type Origins = Record<string, string | null>;

const ORIGINS = Symbol.for('stash-magic.origins');
const origins = new WeakMap<object, Origins>();
const ACCESSOR = {
  configurable: true,
  get(this: object): Origins {
    const files = filesOf(this);
    const uploaded = files.unsaved().filter((attr) => hasFiles(files.value(attr)));
    return { ...keptOrigins(this), ...Object.fromEntries(uploaded.map((attr) => [attr, null])) };
  },
  set(this: object, given: Origins) {
    inheritOrigins(this, given);
  },
};

/** True within `create` and `merge`, which read columns in the same way as a save does. */
let isCopying = false;

export function followCopies(manager: EntityManager): EntityManager {
  for (const name of ['create', 'merge'] as const) {
    wrap(manager, name, (run, ...args) => {
      const before = isCopying;
      isCopying = true;
      try {
        return run(...args);
      } finally {
        isCopying = before;
      }
    });
  }
  return manager;
}

/** Makes the entities of a class carry their origins from the moment that they are given a file. */
export function markCopies({ prototype }: ModelClass, attrs: readonly string[]): void {
  Object.defineProperty(prototype, ORIGINS, ACCESSOR);
  for (const attr of attrs) {
    const { get, set } = Object.getOwnPropertyDescriptor(prototype, attr) ?? {};
    Object.defineProperty(prototype, attr, { get, set: marking(set) });
  }
  // A subclass's stash() adds no methods.
  if (!Object.hasOwn(prototype, 'toJSON')) return;
  const { attach, addFiles, toJSON } = prototype;
  Object.assign(prototype, {
    attach: marking(attach),
    addFiles: marking(addFiles),
    toJSON(this: object) {
      const { [ORIGINS]: _, ...json } = toJSON.call(this);
      return json;
    },
  });
}

/** What `create` and `merge` pass on for an attachment of their source. */
export class Inherited {
  constructor(readonly origins: Origins) {}

  static from(source: object, attr: string): Inherited | undefined {
    const origin = isCopying ? Reflect.get(source, ORIGINS)?.[attr] : undefined;
    return origin === undefined ? undefined : new Inherited({ [attr]: origin });
  }
}

export function inheritOrigins(record: object, given: Origins): void {
  origins.set(record, { ...origins.get(record), ...given });
  mark(record);
}

/** For columns that were read from, or written to, the row with this id. */
export function setOrigins(record: object, columns: Row, id: Id | undefined): void {
  const all = { ...origins.get(record) };
  for (const [attr, column] of Object.entries(columns)) {
    if (hasFiles(column)) all[attr] = id === undefined ? null : String(id);
    else delete all[attr];
  }
  origins.set(record, all);
  if (Object.keys(all).length) mark(record);
  else if (Object.hasOwn(record, ORIGINS) && !filesOf(record).unsaved().length)
    Reflect.deleteProperty(record, ORIGINS);
}

/** The origins of the files that a save of this entity, or of this plain object, will not store. */
export function keptOrigins(entity: object): Origins {
  const isEntity = ORIGINS in (Object.getPrototypeOf(entity) ?? {});
  const all: Origins = (isEntity ? origins.get(entity) : Reflect.get(entity, ORIGINS)) ?? {};
  const replaced = isEntity ? filesOf(entity).replaced() : [];
  return Object.fromEntries(Object.entries(all).filter(([attr]) => !replaced.includes(attr)));
}

function mark(record: object): void {
  if (Object.isExtensible(record)) Object.defineProperty(record, ORIGINS, { ...ACCESSOR, enumerable: true });
}

function marking(method?: (...args: never[]) => unknown) {
  return function (this: object, ...args: never[]) {
    mark(this);
    return method?.apply(this, args);
  };
}
