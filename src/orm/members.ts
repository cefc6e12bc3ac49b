import { StashError } from '../errors.js';

/** Fails at start-up if an ORM lacks a private member that its adapter relies on. A path may have dots. */
export function requireMembers(orm: string, object: object, paths: readonly string[]): void {
  const read = (value: unknown, name: string) => (value == null ? value : Reflect.get(Object(value), name));
  const missing = paths.filter((path) => path.split('.').reduce<unknown>(read, object) === undefined);
  if (!missing.length) return;
  throw new StashError(
    'UNSUPPORTED_ORM',
    `This version of ${orm} has no ${missing.join(', ')}, which stash-magic relies on. Upgrade stash-magic, ` +
      `or install a version of ${orm} that its README lists.`,
  );
}
