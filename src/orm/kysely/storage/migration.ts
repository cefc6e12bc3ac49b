import { type Kysely, sql } from 'kysely';
import { invalidOption, StashError } from '../../../errors.js';
import { dialectOf } from '../dialect.js';

export interface DatabaseStorageOptions {
  /** `stash_files` by default. */
  table?: string;
}

export function tableName({ table = 'stash_files' }: DatabaseStorageOptions): string {
  if (typeof table !== 'string' || table === '') throw invalidOption('table', "a table's name", table);
  return table;
}

/** Names compare byte by byte, so that case counts and a folder's keys are one range of the index. */
const COLUMN_TYPES = {
  sqlite: { name: sql`text`, bytes: sql`blob` },
  postgres: { name: sql`text collate "C"`, bytes: sql`bytea` },
  mysql: { name: sql`varbinary(1100)`, bytes: sql`mediumblob` },
};

/** The migration that makes `databaseStorage`'s table. `down` refuses to drop one that holds files. */
export function databaseStorageMigration(options: DatabaseStorageOptions = {}) {
  const table = tableName(options);
  return {
    async up<DB>(db: Kysely<DB>): Promise<void> {
      const types = COLUMN_TYPES[dialectOf(db)];
      await db.schema
        .createTable(table)
        .addColumn('name', types.name, (column) => column.notNull().primaryKey())
        .addColumn('version', 'varchar(32)')
        .addColumn('size', 'bigint')
        .addColumn('modified', 'bigint')
        .addColumn('bytes', types.bytes)
        .execute();
    },

    async down<DB>(db: Kysely<DB>): Promise<void> {
      const tables = db as unknown as Kysely<Record<string, { name: string }>>;
      const file = tables.selectFrom(table).select('name').where('name', 'like', 'file:%').limit(1);
      if (await file.executeTakeFirst()) {
        const fix = 'Copy them to another storage, then empty the table.';
        throw new StashError('STORAGE_NOT_EMPTY', `Dropping ${table} would lose the files in it. ${fix}`);
      }
      await db.schema.dropTable(table).execute();
    },
  };
}
