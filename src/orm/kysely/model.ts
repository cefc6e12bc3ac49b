import { type Insertable, type Kysely, type Selectable, sql } from 'kysely';
import type { Id } from '../../attachment/adapter.js';
import { hasCode, invalidOption } from '../../errors.js';
import type { TableGateway } from '../gateway.js';
import { recordClass } from '../record.js';
import type { RecordClass } from '../record-types.js';
import { dialectOf } from './dialect.js';
import { transactions, type UntypedDb, untyped } from './transaction.js';

/** PostgreSQL's refusals of a value that the key's type cannot hold. */
const NOT_A_KEY = ['22P02', '22003', '22021'];

/** A record class for one table. `key` is its primary key's column, by default `id`. */
export function model<DB, Table extends keyof DB & string>(
  db: Kysely<DB>,
  table: Table,
  { key = 'id' }: { key?: (keyof DB[Table] & string) | 'id' } = {},
): RecordClass<Selectable<DB[Table]>, Insertable<DB[Table]>> {
  if (typeof db?.selectFrom !== 'function') throw invalidOption("model()'s first argument", 'a Kysely', db);
  return recordClass(gateway(untyped(db), table, key));
}

function gateway(db: UntypedDb, table: string, key: string): TableGateway<UntypedDb> {
  const dialect = dialectOf(db);
  const select = (on: UntypedDb, id: unknown) => on.selectFrom(table).selectAll().where(key, '=', id);
  const lockId = async (on: UntypedDb, id: Id) => {
    await sql`select pg_advisory_xact_lock(hashtextextended(${`${table}/${id}`}, 0))`.execute(on);
  };

  return {
    db,
    transactions,
    key,
    lockId: dialect === 'postgres' ? lockId : undefined,

    async find(on, id) {
      const query = () => select(on, id).executeTakeFirst();
      // A refusal would abort the whole transaction, but for a savepoint.
      const isShielded = dialect === 'postgres' && typeof id === 'string' && on !== db;
      try {
        const row = await (isShielded ? transactions.transaction(db, query) : query());
        // MySQL reads '1x' as 1.
        const found = String(row?.[key]);
        return /^-?\d+$/.test(found) && found !== String(id) ? undefined : row;
      } catch (error) {
        if (hasCode(error, ...NOT_A_KEY) && (isShielded || !on.isTransaction)) return undefined;
        throw error;
      }
    },

    page(on, { from, after, limit }) {
      let query = on.selectFrom(table).selectAll().orderBy(key).limit(limit);
      if (from !== undefined) query = query.where(key, '>=', from);
      if (after !== undefined) query = query.where(key, '>', after);
      return query.execute();
    },

    async insert(on, values) {
      const into = on.insertInto(table);
      const isBlank = Object.keys(values).length === 0;
      if (dialect !== 'mysql') {
        return (isBlank ? into.defaultValues() : into.values(values))
          .returningAll()
          .executeTakeFirstOrThrow();
      }
      const { insertId } = await into
        .values(isBlank ? { [key]: sql`default` } : values)
        .executeTakeFirstOrThrow();
      const id = values[key] ?? insertId;
      if (id === undefined) throw invalidOption(`On MySQL, ${table}.${key}`, 'auto-increment, or given', id);
      return select(on, id).executeTakeFirstOrThrow();
    },

    async update(on, id, values) {
      const { numUpdatedRows } = await on
        .updateTable(table)
        .set(values)
        .where(key, '=', id)
        .executeTakeFirstOrThrow();
      // MySQL can be set to count only the rows that changed.
      return numUpdatedRows > 0n || (await select(on, id).executeTakeFirst()) !== undefined;
    },

    async delete(on, id) {
      await on.deleteFrom(table).where(key, '=', id).execute();
    },

    async lockRow(on, id) {
      if (dialect === 'mysql') return select(on, id).forUpdate().executeTakeFirst();
      // The weaker lock lets other transactions go on inserting rows that refer to this one.
      if (dialect === 'postgres') return select(on, id).forNoKeyUpdate().executeTakeFirst();
      // SQLite has one lock for the whole file, which a write takes even if it matches no row.
      await on.deleteFrom(table).where(sql<boolean>`0`).execute();
      return select(on, id).executeTakeFirst();
    },
  };
}
