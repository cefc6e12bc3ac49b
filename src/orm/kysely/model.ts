import { type Insertable, type Kysely, type Selectable, sql } from 'kysely';
import { invalidOption, type RecordClass, type RecordTable, recordClass } from '../adapter.js';
import type { UntypedDb } from './follow.js';
import { register, untyped, withPluginsOf } from './transaction.js';

/** A record class for one table. `key` is its primary key's column, by default `id`. */
export function model<DB, Table extends keyof DB & string>(
  db: Kysely<DB>,
  table: Table,
  { key = 'id' }: { key?: (keyof DB[Table] & string) | 'id' } = {},
): RecordClass<Selectable<DB[Table]>, Insertable<DB[Table]>> {
  if (typeof db?.selectFrom !== 'function') throw invalidOption("model()'s first argument", 'a Kysely', db);
  return recordClass(tableOf(untyped(db), table, key));
}

function tableOf(kysely: UntypedDb, table: string, key: string): RecordTable<UntypedDb> {
  const db = register(kysely);
  const from = (on?: UntypedDb) => withPluginsOf(kysely, on);
  return {
    db,
    key,
    // Compiled at each use, since a plugin may rename them or choose a schema for each request.
    get name() {
      return compiledName(kysely, table);
    },
    get keyColumn() {
      return sql`${sql.ref(key)}`.compile(kysely).sql;
    },

    select({ operator, id, limit, lock }, on) {
      let query = from(on).selectFrom(table).selectAll();
      if (id !== undefined) query = query.where(key, operator, id);
      if (operator !== '=') query = query.orderBy(key).limit(limit);
      return (lock ? query.modifyEnd(sql.raw(lock)) : query).execute();
    },

    async insert(values, on) {
      const into = from(on).insertInto(table);
      const isBlank = Object.keys(values).length === 0;
      if (db.dialect !== 'mysql') {
        return (isBlank ? into.expression(sql`default values`) : into.values(values))
          .returningAll()
          .executeTakeFirstOrThrow();
      }
      const query = into.values(isBlank ? { [key]: sql`default` } : values);
      return (await query.executeTakeFirstOrThrow()).insertId;
    },

    async update(id, values, on) {
      const query = from(on).updateTable(table).set(values).where(key, '=', id);
      return (await query.executeTakeFirstOrThrow()).numUpdatedRows > 0n;
    },

    delete: (id, on) => from(on).deleteFrom(table).where(key, '=', id).execute(),
  };
}

/** `withSchema` adds its schema only within a query, so the name is taken from one. */
function compiledName(kysely: UntypedDb, table: string): string {
  const node = kysely.selectFrom(table).selectAll().toOperationNode().from?.froms[0];
  if (node?.kind !== 'TableNode') return sql`${sql.table(table)}`.compile(kysely).sql;
  return sql`${{ expressionType: undefined, toOperationNode: () => node }}`.compile(kysely.withoutPlugins())
    .sql;
}
