import { and, eq, getTableColumns, getTableName, gt, gte, is, sql, Table } from 'drizzle-orm';
import type { PgColumn, PgTable } from 'drizzle-orm/pg-core';
import {
  asBound,
  asKey,
  type Dialect,
  type Id,
  invalidOption,
  type RecordClass,
  type Row,
  recordClass,
  type TableGateway,
  takingTurns,
} from '../adapter.js';
import {
  type Database,
  execute,
  hasOneConnection,
  transactions,
  type UntypedDb,
  untyped,
} from './transaction.js';

const DIALECTS = [
  ['Pg', 'postgres'],
  ['MySql', 'mysql'],
  ['SQLite', 'sqlite'],
] as const;

/** A record class for one table. `key` is the property of its primary key, if no column is marked as that. */
export function model<T extends Table>(
  db: Database,
  table: T,
  options: { key?: keyof T['$inferSelect'] & string } = {},
): RecordClass<T['$inferSelect'], T['$inferInsert']> {
  if (!is(table, Table)) throw invalidOption("model()'s second argument", 'a Drizzle table', table);
  const columns = getTableColumns(table as Table as PgTable);
  const key = options.key ?? Object.keys(columns).find((name) => columns[name]?.primary) ?? 'id';
  const column = columns[key];
  if (!column) throw invalidOption('The key option', `a column of ${getTableName(table)}`, key);
  const plain = gateway(untyped(db), table as Table as PgTable, key, column);
  return recordClass(hasOneConnection(plain.db) ? takingTurns(plain) : plain);
}

function gateway(db: UntypedDb, table: PgTable, key: string, column: PgColumn): TableGateway<UntypedDb> {
  const dialect = dialectOf(column);
  const type = column.getSQLType();
  const bound = (id: Id) => asBound(id, type, dialect);
  const matching = (id: Id) => {
    const value = asKey(id, type, dialect);
    return value === undefined ? sql`1 = 0` : eq(column, value);
  };
  const select = (on: UntypedDb, id: Id) => on.select().from(table).where(matching(id));
  const find = async (on: UntypedDb, id: Id) => (await select(on, id))[0];
  const lockId = (on: UntypedDb, id: Id) =>
    execute(on, sql`select pg_advisory_xact_lock(hashtextextended(${`${getTableName(table)}/${id}`}, 0))`);
  // Drizzle drops the values that it has no column for, and an attachment's with them.
  const known = (values: Row) => {
    const stray = Object.keys(values).find((name) => !Object.hasOwn(getTableColumns(table), name));
    if (stray === undefined) return values;
    throw invalidOption("A record's property", `a column in the schema of ${getTableName(table)}`, stray);
  };

  return {
    db,
    transactions,
    key,
    find,
    lockId: dialect === 'postgres' ? lockId : undefined,

    async page(on, { from, after, limit }) {
      const start = and(
        from === undefined ? undefined : gte(column, bound(from)),
        after === undefined ? undefined : gt(column, after),
      );
      return on.select().from(table).where(start).orderBy(column).limit(limit);
    },

    async insert(on, values) {
      const query = on.insert(table).values(known(values));
      if (dialect !== 'mysql') return (await query.returning())[0] ?? {};
      const [made] = await (query as unknown as { $returningId(): Promise<Row[]> }).$returningId();
      const id = values[key] ?? made?.[key];
      if (id === undefined) throw invalidOption(`On MySQL, ${key}`, 'auto-increment, $default or given', id);
      return (await find(on, id as Id)) ?? {};
    },

    async update(on, id, values) {
      const query = on.update(table).set(known(values)).where(matching(id));
      if (dialect !== 'mysql') return (await query.returning({ id: column })).length > 0;
      await query;
      return (await find(on, id)) !== undefined;
    },

    async delete(on, id) {
      await on.delete(table).where(matching(id));
    },

    async lockRow(on, id) {
      // The weaker lock lets other transactions go on inserting rows that refer to this one.
      if (dialect === 'postgres') return (await select(on, id).for('no key update'))[0];
      if (dialect === 'mysql') return (await select(on, id).for('update'))[0];
      // SQLite has one lock for the whole file, which a write takes even if it matches no row.
      await on.delete(table).where(sql`0`);
      return find(on, id);
    },
  };
}

function dialectOf({ columnType }: PgColumn): Dialect {
  const found = DIALECTS.find(([prefix]) => columnType.startsWith(prefix));
  if (found) return found[1];
  throw invalidOption("The key's column", 'one of PostgreSQL, MySQL or SQLite', columnType);
}
