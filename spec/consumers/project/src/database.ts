import { join } from 'node:path';
import { type Generated, Kysely, type SqliteDatabase, SqliteDialect } from 'kysely';

export interface Tables {
  treasures: { id: Generated<number>; map: string | null; photo: string | null };
}

/** SQLite as WebAssembly, which runs on every runtime. Like any driver with a binary, it is not bundled. */
export function openDatabase(): Kysely<Tables> {
  const load = process.getBuiltinModule('node:module').createRequire(join(process.cwd(), 'package.json'));
  const sqlite = new (load('node-sqlite3-wasm').Database)(':memory:');
  sqlite.exec('create table treasures (id integer primary key, map text, photo text)');
  const database: SqliteDatabase = {
    close: () => sqlite.close(),
    prepare: (sql) => ({
      reader: /^\s*(select|pragma|with)\b|\breturning\b/i.test(sql),
      all: (values) => sqlite.all(sql, values),
      run: (values) => sqlite.run(sql, values),
      iterate: (values) => sqlite.all(sql, values).values(),
    }),
  };
  return new Kysely<Tables>({ dialect: new SqliteDialect({ database }) });
}
