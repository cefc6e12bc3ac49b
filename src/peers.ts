import { join } from 'node:path';
import { hasCode, messageOf, StashError } from './errors.js';

/** Every optional peer, with the versions that work. `npm run manifest` lists them in package.json. */
export const PEERS = {
  '@aws-sdk/client-s3': '>=3.750.0 <4',
  '@aws-sdk/lib-storage': '>=3.750.0 <4',
  '@aws-sdk/s3-presigned-post': '>=3.750.0 <4',
  '@aws-sdk/s3-request-presigner': '>=3.750.0 <4',
  '@prisma/client': '>=6.16.0 <8',
  '@tus/server': '>=2.4.0 <3',
  bullmq: '>=5.20.0 <7',
  'drizzle-orm': '>=0.44.0 <2',
  exifr: '>=7.1.3 <8',
  gm: '>=1.25.0 <2',
  kysely: '>=0.27.0 <0.30',
  'libheif-js': '>=1.23.2 <2',
  react: '>=19.0.0 <20',
  'react-dom': '>=19.0.0 <20',
  sequelize: '>=6.37.0 <7',
  sharp: '>=0.33.0 <0.36',
  tsx: '>=4.19.0 <5',
  typeorm: '>=0.3.17 <2',
} satisfies Record<string, `>=${string} <${string}`>;

type Peer = keyof typeof PEERS;

const checked = new Set<Peer>();

/** Throws if an unsupported version is installed. A bundle without node_modules has nothing to check. */
export function checkPeer(name: Peer): void {
  if (checked.has(name) || process.env.STASH_SKIP_PEER_CHECK) return;
  const version = installedVersion(name);
  if (version && !isInRange(version, PEERS[name])) {
    throw new StashError(
      'PEER_VERSION',
      `stash-magic supports ${name} ${PEERS[name]}, but ${version} is installed. ` +
        `Run: npm install "${name}@${PEERS[name]}", or set STASH_SKIP_PEER_CHECK=1 to try it anyway.`,
    );
  }
  checked.add(name);
}

/**
 * Loads an optional peer, and says how to install it when it is absent. Write `load` as
 * `() => import('name')`: the build rewrites that form so that bundlers treat the package as optional.
 */
export async function loadPeer<T>(name: Peer, purpose: string, load: () => Promise<T>): Promise<T> {
  checkPeer(name);
  try {
    const loaded = await load();
    if (!isEmptyModule(loaded)) return loaded;
  } catch (cause) {
    throw isNotFound(cause) ? peerMissing(name, purpose, cause) : cause;
  }
  throw peerMissing(name, purpose);
}

/** With webpack, Next.js puts an empty module in the place of a missing optional peer. */
function isEmptyModule(value: unknown): boolean {
  if (typeof value !== 'object' || !value) return false;
  return Object.entries(value).every(([name, inner]) => name === 'default' && isEmptyModule(inner));
}

/** `loadPeer` for callers that cannot wait. Bundlers do not see it, so it needs node_modules at run time. */
export function requirePeer<T>(name: Peer, purpose: string): T {
  checkPeer(name);
  let cause: unknown;
  for (const load of loaders()) {
    try {
      return load(name);
    } catch (error) {
      if (!isNotFound(error)) throw error;
      cause ??= error;
    }
  }
  throw peerMissing(name, purpose, cause);
}

/** A prerelease counts as its release. */
export function isInRange(version: string, range: string): boolean {
  const [from = '', below = ''] = range.match(/[\d.]+/g) ?? [];
  const release = version.replace(/[-+].*/, '');
  const isBelow = (limit: string) => rank(release) < rank(limit);
  return !isBelow(from) && isBelow(below);
}

function rank(version: string): number {
  const [major = 0, minor = 0, patch = 0] = version.split('.').map(Number);
  return (major * 1e5 + minor) * 1e5 + patch;
}

function installedVersion(name: Peer): string | undefined {
  for (const load of loaders()) {
    // By path, since many packages do not export their package.json. Yarn's Plug'n'Play has no such paths.
    const finders = process.versions.pnp
      ? [() => load('pnpapi').resolveToUnqualified(name, `${process.cwd()}/`)]
      : (load.resolve.paths(name) ?? []).map((folder) => () => join(folder, name));
    for (const find of finders) {
      try {
        return load(join(find(), 'package.json')).version;
      } catch {}
    }
  }
}

/** `require` from this file, then from the application's folder, for a bundle that has lost its own path. */
function loaders(): NodeJS.Require[] {
  // Bundlers would try to follow an imported `createRequire`.
  const { createRequire } = process.getBuiltinModule('node:module');
  return [import.meta.url, `${process.cwd()}/`].filter(Boolean).map((from) => createRequire(from));
}

function isNotFound(error: unknown): boolean {
  // Vite's stand-in for a missing peer throws an error that has no code.
  return (
    hasCode(error, 'ERR_MODULE_NOT_FOUND', 'MODULE_NOT_FOUND') ||
    /^Could not resolve "/.test(messageOf(error))
  );
}

function peerMissing(name: Peer, purpose: string, cause?: unknown): StashError {
  const message = `${purpose} needs the ${name} package. Run: npm install ${name}`;
  return new StashError('PEER_MISSING', message, { cause });
}
