import { checkNumber } from '../../check.js';
import { invalidOption } from '../../errors.js';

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
