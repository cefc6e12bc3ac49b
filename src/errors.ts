import { inspect } from 'node:util';

/** Every failure of the library. `code` is stable; the message names the cause and the fix. */
export class StashError extends Error {
  override name = 'StashError';
  readonly code: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/** True for a `StashError` or a system error with one of these codes. */
export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && 'code' in error && codes.includes(String(error.code));
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** A received value, short enough for an error message. */
export function show(value: unknown): string {
  return inspect(value, { depth: 1, maxStringLength: 80, maxArrayLength: 8, breakLength: Infinity });
}

export function invalidOption(option: string, expected: string, received: unknown): StashError {
  return new StashError('INVALID_OPTION', `${option} must be ${expected}; received ${show(received)}.`);
}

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

/** For a failure that has no caller to go to. */
export function warn(error: unknown): void {
  const code = error instanceof StashError ? error.code : undefined;
  process.emitWarning(messageOf(error), { type: 'StashWarning', code });
}
