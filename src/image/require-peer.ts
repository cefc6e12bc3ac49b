import { createRequire } from 'node:module';
import { hasCode } from '../errors.js';
import { peerMissing } from '../peers.js';

/** `loadPeer` for callers that cannot wait. */
export function requirePeer<T>(name: string, purpose: string): T {
  try {
    return createRequire(import.meta.url)(name);
  } catch (cause) {
    if (!hasCode(cause, 'MODULE_NOT_FOUND')) throw cause;
    throw peerMissing(name, purpose, cause);
  }
}
