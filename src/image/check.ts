import { invalidOption } from '../errors.js';

/** The longest side that a JPEG can have. */
const MAX_SIDE = 65_500;

export const GRAVITIES = [
  'NorthWest',
  'North',
  'NorthEast',
  'West',
  'center',
  'East',
  'SouthWest',
  'South',
  'SouthEast',
] as const;

export type Gravity = (typeof GRAVITIES)[number];
export type GravityName = Gravity | Lowercase<Gravity> | 'Center';

export function checkNumber(name: string, value: unknown, min: number, max: number): number {
  if (typeof value === 'number' && value >= min && value <= max) return value;
  throw invalidOption(name, `a number from ${min} to ${max}`, value);
}

/** Fractions are rounded, since crop boxes and halved sizes have them. */
export function checkLength(name: string, value: unknown): number {
  return Math.round(checkNumber(name, value, 1, MAX_SIDE));
}

export function checkOffset(name: string, value: unknown): number {
  return Math.abs(Math.round(checkNumber(name, value, 0, MAX_SIDE)));
}

export function checkGravity(name: string, value: unknown): Gravity {
  const wanted = typeof value === 'string' ? value.toLowerCase() : undefined;
  const gravity = GRAVITIES.find((known) => known.toLowerCase() === wanted);
  if (!gravity) throw invalidOption(name, `one of ${GRAVITIES.join(', ')}`, value);
  return gravity;
}

export function checkKeys(name: string, options: unknown, known: readonly string[]): void {
  const isObject = typeof options === 'object' && options !== null;
  if (isObject && Object.keys(options).every((key) => known.includes(key))) return;
  throw invalidOption(name, `an object with any of ${known.join(', ')}`, options);
}
