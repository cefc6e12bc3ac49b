import { type Kysely, MysqlAdapter, PostgresAdapter, SqliteAdapter } from 'kysely';
import { StashError } from '../../errors.js';
import type { Dialect } from '../contract.js';

const ADAPTERS = [
  ['sqlite', SqliteAdapter],
  ['postgres', PostgresAdapter],
  ['mysql', MysqlAdapter],
] as const;

export function dialectOf<DB>(db: Kysely<DB>): Dialect {
  const { adapter } = db.getExecutor();
  // By name too, since a CommonJS program loads another copy of Kysely than this module does.
  for (let kind = adapter.constructor; kind; kind = Object.getPrototypeOf(kind)) {
    const found = ADAPTERS.find(([, known]) => kind === known || kind.name === known.name);
    if (found) return found[0];
  }
  throw new StashError(
    'UNSUPPORTED_DATABASE',
    `Rows cannot be locked through Kysely's ${adapter.constructor.name}. Use SQLite, PostgreSQL, MySQL or MariaDB.`,
  );
}
