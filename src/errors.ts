/// <reference lib="es2022.error" preserve="true" />
import { inspect, types } from 'node:util';
import { brand } from './shared.js';

/** Every failure of the library. `code` is stable; the message names the cause and the fix. */
export class StashError extends Error {
  override name = 'StashError';
  readonly code: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

brand(StashError, 'StashError');

/** Under Jest, `instanceof Error` is false for Node's own errors. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

/** True for a `StashError` or a system error with one of these codes. */
export function hasCode(error: unknown, ...codes: string[]): boolean {
  return isError(error) && 'code' in error && codes.includes(String(error.code));
}

export function messageOf(error: unknown): string {
  return isError(error) ? error.message : String(error);
}

/** The message, followed by what the error's causes add to it. ORMs wrap the driver's error, which says why. */
export function explain(error: unknown): string {
  const chain = new Set([error]);
  let text = '';
  for (const each of chain) {
    const message = messageOf(each).trim();
    if (!text.includes(message)) text += text ? `\nCaused by: ${message}` : message;
    if (!isError(each)) continue;
    // A host with two addresses refuses a connection with an AggregateError that has no message.
    const inner: unknown = Reflect.get(each, 'errors');
    const causes = [each.cause, Reflect.get(each, 'original'), ...(Array.isArray(inner) ? inner : [])];
    for (const cause of causes) if (isError(cause)) chain.add(cause);
  }
  return text || String(error);
}

/** A received value, short enough for an error message. */
export function show(value: unknown): string {
  return inspect(value, { depth: 1, maxStringLength: 80, maxArrayLength: 8, breakLength: Infinity });
}

export function invalidOption(option: string, expected: string, received: unknown): StashError {
  return new StashError('INVALID_OPTION', `${option} must be ${expected}; received ${show(received)}.`);
}

/** For a failure that has no caller to go to. */
export function warn(error: unknown): void {
  const code = error instanceof StashError ? error.code : undefined;
  process.emitWarning(messageOf(error), { type: 'StashWarning', code });
}
