import { type Column, eq, getTableColumns, getTableName, gt, gte, is, sql, Table } from 'drizzle-orm';
import type { PgTable } from 'drizzle-orm/pg-core';
import {
  bypassed,
  type Id,
  invalidOption,
  type RecordClass,
  type RecordTable,
  type Row,
  recordClass,
} from '../adapter.js';
import { type Drizzle, databaseOf, primaryOf, type UntypedDb } from './transaction.js';

const OPERATORS = { '=': eq, '>=': gte, '>': gt };

/** A record class for one table. `key` is the property of its primary key, if no column is marked as that. */
export function model<T extends Table>(
  db: Drizzle,
  table: T,
  options: { key?: keyof T['$inferSelect'] & string } = {},
): RecordClass<T['$inferSelect'], T['$inferInsert']> {
  if (!is(table, Table)) throw invalidOption("model()'s second argument", 'a Drizzle table', table);
  return recordClass(tableOf(primaryOf(db as UntypedDb), table as Table as PgTable, options.key));
}

function tableOf(drizzle: UntypedDb, table: PgTable, givenKey?: string): RecordTable<UntypedDb> {
  const db = databaseOf(drizzle);
  const name = getTableName(table);
  const columns = getTableColumns(table);
  const key = givenKey ?? Object.keys(columns).find((each) => columns[each]?.primary) ?? 'id';
  const column = columns[key];
  if (!column) throw invalidOption('The key option', `a column of ${name}`, key);

  const automatic = Object.fromEntries(Object.entries(columns).filter(([, each]) => each.onUpdateFn));
  const hasAutomatic = Object.keys(automatic).length > 0;
  const compiled = (part: unknown) => drizzle.dialect.sqlToQuery(sql`${part}`).sql;

  // Drizzle drops the values that it has no column for, and an attachment's with them.
  const known = (values: Row) => {
    const stray = Object.keys(values).find((each) => !Object.hasOwn(columns, each));
    if (stray === undefined) return values;
    throw invalidOption("A record's property", `a column in the schema of ${name}`, stray);
  };

  return {
    db,
    key,
    name: compiled(table),
    keyColumn: compiled(column),
    keyType: column.getSQLType(),

    install(attrs) {
      for (const attr of attrs) if (columns[attr]) refuseFiles(columns[attr], name, attr);
    },

    async select({ operator, id, limit, lock }, on = drizzle) {
      const where = id === undefined ? undefined : OPERATORS[operator](column, id);
      const query = uncached(on.select().from(table).where(where).orderBy(column).limit(limit));
      return lock ? query.for(lock === 'for update' ? 'update' : 'no key update') : query;
    },

    async insert(values, on = drizzle) {
      const query = on.insert(table).values(known(values));
      if (db.dialect !== 'mysql') return (await query.returning())[0];
      const [made] = await (query as unknown as { $returningId(): Promise<Row[]> }).$returningId();
      return made?.[key] as Id | undefined;
    },

    async update(id, values, on = drizzle) {
      const query = on.update(table).set(known(values)).where(eq(column, id));
      if (db.dialect !== 'mysql') {
        const [row] = await query.returning(hasAutomatic ? automatic : { id: column });
        return hasAutomatic ? (row ?? false) : !!row;
      }
      await query;
      return (
        hasAutomatic && ((await uncached(on.select(automatic).from(table).where(eq(column, id))))[0] ?? false)
      );
    },

    delete: async (id, on = drizzle) => on.delete(table).where(eq(column, id)),
  };
}

/** A cached row may be stale, and a cached locking read locks nothing. Not every version has a cache. */
function uncached<Query extends { $withCache?(config: false): unknown }>(query: Query): Query {
  query.$withCache?.(false);
  return query;
}

/** In Drizzle's own insert or update, a driver would write a `File` as `{}`, and a `Buffer` as its bytes. */
function refuseFiles(column: Column, table: string, attr: string): void {
  const plain = column.mapToDriverValue.bind(column);
  const isJson = /Json/.test(column.columnType);
  column.mapToDriverValue = (value) => {
    const isFile =
      ArrayBuffer.isView(value) || ['arrayBuffer', 'pipe', 'getReader'].some((name) => name in Object(value));
    if (isFile) throw bypassed({ name: table }, attr, "Drizzle's own query", 'Save it through the model.');
    // A JSON column would store the text as one JSON string.
    const isJsonText = isJson && typeof value === 'string' && /^\[?\{"/.test(value);
    return plain(isJsonText ? JSON.parse(value) : value);
  };
}
