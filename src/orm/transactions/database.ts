import { StashError, show } from '../../errors.js';
import { shared } from '../../shared.js';
import type { Database, Dialect, Driver } from '../contract.js';
import { scopeOf } from './scope.js';
import { Transactions } from './transactions.js';

const DIALECTS = [
  [/^(pg|postgres)/i, 'postgres'],
  [/^(mysql|mariadb)/i, 'mysql'],
  [/sqlite/i, 'sqlite'],
] as const;

const databases = shared('orm.databases', () => new WeakMap<object, unknown>());

/** The one `Database` of a library's client, or of an open transaction's handle. `describe` runs once. */
export function database<Handle extends object>(
  client: object,
  describe: () => Driver<Handle>,
): Database<Handle> {
  const known = databases.get(client) ?? scopeOf(client)?.owner;
  if (known) return known as Database<Handle>;
  const driver = describe();
  const made = new Transactions(driver, dialectOf(driver.dialect));
  databases.set(client, made);
  return made;
}

/** The members that are not part of the public contract. */
export const internals = <Handle extends object>(db: Database<Handle>) => db as Transactions<Handle>;

function dialectOf(name: string): Dialect {
  const found = DIALECTS.find(([pattern]) => pattern.test(name));
  if (found) return found[1];
  throw new StashError(
    'UNSUPPORTED_DATABASE',
    `Rows cannot be locked on ${show(name)}. Use SQLite, PostgreSQL, MySQL or MariaDB.`,
  );
}
