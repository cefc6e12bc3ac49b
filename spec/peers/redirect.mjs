// Preloaded by the spec runner: imports of the packages of spec/peers/$STASH_PEERS resolve there.
import { readFileSync } from 'node:fs';
import { register } from 'node:module';

const manifest = new URL(`${process.env.STASH_PEERS}/package.json`, import.meta.url);
const names = Object.keys(JSON.parse(readFileSync(manifest, 'utf8')).devDependencies);

if (!import.meta.url.endsWith('?hooks')) register(`${import.meta.url}?hooks`);

export async function resolve(specifier, context, next) {
  const isPeer = names.some((name) => `${specifier}/`.startsWith(`${name}/`));
  if (!isPeer) return next(specifier, context);
  const resolved = await next(specifier, { ...context, parentURL: manifest.href });
  // Node would go on to the root's node_modules, and the specs would pass on the wrong version.
  if (resolved.url.includes(`/peers/${process.env.STASH_PEERS}/node_modules/`)) return resolved;
  throw new Error(
    `${specifier} is not installed in ${new URL('.', manifest)}. Run: node scripts/setup.mjs --full`,
  );
}
