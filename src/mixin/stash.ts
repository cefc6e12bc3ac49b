import { inspect } from 'node:util';
import type { Adapter, Declaration, ModelClass } from '../attachment/model/index.js';
import {
  checkDeclaration,
  declarationOf,
  declareModel,
  publicRootOf,
  setPublicRoot,
} from '../attachment/model/index.js';
import { attacherOf } from '../attachment/record/index.js';
import { invalidOption, StashError } from '../errors.js';
import { inspectView } from './inspect.js';
import { filesJson } from './json.js';
import { methods } from './methods.js';
import type { Attachments, StashedWith, StashOptions } from './types.js';

/** Gives a subclass of `Base` with file attachments. Its folder is the `name` option, or else your class's name. */
export function stash<
  Base extends ModelClass,
  const A extends Attachments<InstanceType<Base>>,
  Typing = unknown,
>(
  Base: Base,
  options: StashOptions<InstanceType<Base>, A> & { adapter?: Adapter & { '~typing'?: Typing } },
): StashedWith<Base, A, Typing> {
  if (typeof Base !== 'function') throw invalidOption("stash()'s first argument", 'a class', Base);
  const own = options as unknown as Declaration;
  checkDeclaration(own);
  const parent = declarationOf(Base);
  const attachments = Object.freeze({ ...parent?.attachments, ...own.attachments });
  const adapter = own.adapter ?? parent?.adapter ?? adapterOf(Base);

  const Model = subclass(Base);
  declareModel(Model, { ...parent, ...own, attachments, adapter }, own);
  if (!parent) defineMethods(Model.prototype);
  for (const attr of Object.keys(own.attachments)) defineAccessor(Model.prototype, attr);
  adapter.install?.(Model, Object.keys(own.attachments));
  return Model as unknown as StashedWith<Base, A, Typing>;
}

/** The class has no name, since models that inherited one would share a folder. */
function subclass(Base: ModelClass): ModelClass {
  return class extends (Base as unknown as new () => object) {
    static get stashReflection() {
      return declarationOf(this)?.attachments;
    }
    static get publicRoot() {
      return publicRootOf(this);
    }
    static set publicRoot(folder) {
      setPublicRoot(this, folder);
    }
  };
}

function adapterOf(Base: ModelClass): Adapter {
  const adapter: Adapter | undefined = Reflect.get(Base, 'stashAdapter');
  if (adapter) return adapter;
  throw new StashError(
    'ADAPTER_MISSING',
    `stash() cannot tell how ${Base.name || 'this class'} is saved. Give the adapter option, or start from ` +
      "model(db, table) of 'stash-magic/kysely'.",
  );
}

function defineMethods(prototype: object): void {
  const base: { toJSON?: () => object } = Object.getPrototypeOf(prototype);
  function toJSON(this: object) {
    return { ...(base.toJSON?.call(this) ?? this), ...filesJson(this) };
  }
  for (const [name, value] of Object.entries({ ...methods, toJSON })) {
    Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
  }
  if (inspect.custom in base) return;
  function view(this: object) {
    return inspectView(this);
  }
  Object.defineProperty(prototype, inspect.custom, { value: view, writable: true, configurable: true });
}

function defineAccessor(prototype: object, attr: string): void {
  if (isMethod(prototype, attr))
    throw invalidOption("An attachment's name", "unlike the model's methods", attr);
  Object.defineProperty(prototype, attr, {
    configurable: true,
    get() {
      return attacherOf(this, attr).value;
    },
    set(value) {
      attacherOf(this, attr).assign(value);
    },
  });
}

function isMethod(prototype: object | null, name: string): boolean {
  if (!prototype) return false;
  const found = Object.getOwnPropertyDescriptor(prototype, name);
  return found ? typeof found.value === 'function' : isMethod(Object.getPrototypeOf(prototype), name);
}
