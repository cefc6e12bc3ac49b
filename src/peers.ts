import { hasCode, StashError } from './errors.js';

/** Loads an optional peer, and says how to install it when it is absent. */
export async function loadPeer<T>(name: string, purpose: string, load: () => Promise<T>): Promise<T> {
  try {
    return await load();
  } catch (cause) {
    if (!hasCode(cause, 'ERR_MODULE_NOT_FOUND', 'MODULE_NOT_FOUND')) throw cause;
    throw peerMissing(name, purpose, cause);
  }
}

export function peerMissing(name: string, purpose: string, cause: unknown): StashError {
  const message = `${purpose} needs the ${name} package. Run: npm install ${name}`;
  return new StashError('PEER_MISSING', message, { cause });
}
