import Module from 'node:module';

interface BunBuild {
  module(name: string, load: () => object): void;
}

// The import gives nothing, so any harmless module can stand in for it.
const STAND_IN = 'node:os';

const HOOK = `export const resolve = (name, context, next) =>
  next(name === 'server-only' ? '${STAND_IN}' : name, context);`;

/** `import 'server-only'` throws outside a React server, and Next.js applications need not install it. */
export function allowServerOnly(): void {
  // Bun has hooks of its own.
  Reflect.get(globalThis, 'Bun')?.plugin({
    setup: (build: BunBuild) => build.module('server-only', () => ({ loader: 'object', exports: {} })),
  });
  Module.register(`data:text/javascript,${encodeURIComponent(HOOK)}`);
  const { require } = Module.prototype;
  Module.prototype.require = function (name: string) {
    return require.call(this, name === 'server-only' ? STAND_IN : name);
  };
}
