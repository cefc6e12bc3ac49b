import { type Insertable, type Kysely, type Selectable, sql } from 'kysely';
import { invalidOption, type RecordClass, type RecordTable, recordClass } from '../adapter.js';
import { databaseOf, type UntypedDb, untyped } from './transaction.js';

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
  const db = databaseOf(kysely);
  return {
    db,
    key,
    // Compiled, since a plugin may rename the table.
    name: sql`${sql.table(table)}`.compile(kysely).sql,

    select({ operator, id, limit, lock }, on = kysely) {
      let query = on.selectFrom(table).selectAll();
      if (id !== undefined) query = query.where(key, operator, id);
      if (operator !== '=') query = query.orderBy(key).limit(limit);
      return (lock ? query.modifyEnd(sql.raw(lock)) : query).execute();
    },

    async insert(values, on = kysely) {
      const into = on.insertInto(table);
      const isBlank = Object.keys(values).length === 0;
      if (db.dialect !== 'mysql') {
        return (isBlank ? into.defaultValues() : into.values(values))
          .returningAll()
          .executeTakeFirstOrThrow();
      }
      const query = into.values(isBlank ? { [key]: sql`default` } : values);
      return (await query.executeTakeFirstOrThrow()).insertId;
    },

    async update(id, values, on = kysely) {
      const query = on.updateTable(table).set(values).where(key, '=', id);
      return (await query.executeTakeFirstOrThrow()).numUpdatedRows > 0n;
    },

    delete: (id, on = kysely) => on.deleteFrom(table).where(key, '=', id).execute(),
  };
}
