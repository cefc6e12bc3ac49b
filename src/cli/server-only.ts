import Module from 'node:module';

// The import gives nothing, so any harmless module can stand in for it.
const STAND_IN = 'node:os';

const HOOK = `export const resolve = (name, context, next) =>
  next(name === 'server-only' ? '${STAND_IN}' : name, context);`;

/** `import 'server-only'` throws outside a React server, and Next.js applications need not install it. */
export function allowServerOnly(): void {
  Module.register(`data:text/javascript,${encodeURIComponent(HOOK)}`);
  const { require } = Module.prototype;
  Module.prototype.require = function (name: string) {
    return require.call(this, name === 'server-only' ? STAND_IN : name);
  };
}
