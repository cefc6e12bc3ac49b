import type { PutOptions } from '../storage/storage.js';

const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

/** Nothing outside a record's folder is stored as a type that a browser would show. */
export const opaque = (options?: PutOptions['options']): PutOptions => ({
  type: 'application/octet-stream',
  options,
});

/** Says yes the first time it is asked about a subject, then once an hour: upkeep with no timer or cron job. */
export function oncePer<Subject extends object>() {
  const last = new WeakMap<Subject, number>();
  const isDue = (subject: Subject): boolean => {
    if (Date.now() - (last.get(subject) ?? -Infinity) < HOUR) return false;
    last.set(subject, Date.now());
    return true;
  };
  return Object.assign(isDue, { reset: (subject: Subject) => void last.delete(subject) });
}
