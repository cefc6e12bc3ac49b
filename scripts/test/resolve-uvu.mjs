const strictUvu = new URL('strict-uvu.mjs', import.meta.url).href;

/** A module hook. The real uvu is loaded before it is registered. */
export function resolve(specifier, context, next) {
  return specifier === 'uvu' ? { url: strictUvu, shortCircuit: true } : next(specifier, context);
}
