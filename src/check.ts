import { invalidOption } from './errors.js';

export function checkNumber(name: string, value: unknown, min: number, max: number): number {
  if (typeof value === 'number' && value >= min && value <= max) return value;
  throw invalidOption(name, `a number from ${min} to ${max}`, value);
}

export function checkKeys(name: string, options: unknown, known: readonly string[]): void {
  const isObject = typeof options === 'object' && options !== null;
  if (isObject && Object.keys(options).every((key) => known.includes(key))) return;
  throw invalidOption(name, `an object with any of ${known.join(', ')}`, options);
}

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
