// A process can hold two copies of the library: ESM beside CommonJS, or one in each bundle of a framework.

/** The one value of this name in the process. Its shape must stay the same for as long as its name does. */
export function shared<T>(name: string, create: () => T): T {
  const key = Symbol.for(`stash-magic.${name}`);
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: create() });
  return Reflect.get(globalThis, key);
}

/** Makes `instanceof Class` true for the instances of another copy's class of this name too. */
export function brand(Class: { prototype: object }, name: string): void {
  const mark = Symbol.for(`stash-magic.class.${name}`);
  Object.defineProperty(Class.prototype, mark, { value: true });
  Object.defineProperty(Class, Symbol.hasInstance, {
    value(this: unknown, instance: unknown) {
      // A subclass inherits this method, and keeps the ordinary test unless it has a brand of its own.
      if (this !== Class) return Function.prototype[Symbol.hasInstance].call(this, instance);
      return typeof instance === 'object' && instance !== null && mark in instance;
    },
  });
}

/** A map's value for a key, made at first need. */
export function entryOf<Key, Value>(
  map: { get(key: Key): Value | undefined; set(key: Key, value: Value): unknown },
  key: Key,
  create: () => NoInfer<Value>,
): Value {
  const value = map.get(key) ?? create();
  map.set(key, value);
  return value;
}
