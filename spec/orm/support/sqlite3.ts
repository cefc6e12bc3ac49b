// Sequelize's SQLite driver is the sqlite3 package, whose build takes minutes. This gives it the few
// calls that it makes, on better-sqlite3. Set STASH_SQLITE3 to that package's folder to use the real one.
import { createRequire } from 'node:module';
import BetterSqlite from 'better-sqlite3';

/** Sequelize goes by this class name. */
class Statement {}

class Database {
  constructor(filename, _mode, opened) {
    this.filename = filename;
    this.sqlite = new BetterSqlite(filename, { timeout: 0 });
    this.sqlite.pragma('synchronous = off');
    setImmediate(opened, null);
  }

  serialize(work) {
    work();
  }

  run(sql, ...rest) {
    this.all(sql, ...rest);
  }

  all(sql, ...rest) {
    const done = typeof rest.at(-1) === 'function' ? rest.pop() : () => {};
    const entries = Object.entries(rest[0] ?? {});
    const parameters = Object.fromEntries(entries.map(([name, value]) => [name.slice(1), toSqlite(value)]));
    try {
      const statement = this.sqlite.prepare(sql);
      const result = statement.reader ? statement.all(parameters) : statement.run(parameters);
      const about = Object.assign(new Statement(), {
        lastID: result.lastInsertRowid,
        changes: result.changes,
      });
      setImmediate(() => done.call(about, null, statement.reader ? result : []));
    } catch (error) {
      // Waits for a lock without blocking the thread that holds it.
      if (error.code === 'SQLITE_BUSY') return void setTimeout(() => this.all(sql, ...rest, done), 2);
      const code = error.code?.replace(/^(SQLITE_[A-Z]+).*/, '$1');
      setImmediate(done, Object.assign(new Error(`${code}: ${error.message}`), { code }));
    }
  }

  close(closed) {
    this.sqlite.close();
    closed?.(null);
  }
}

const toSqlite = (value) => (typeof value === 'boolean' ? Number(value) : value);

export const sqlite3 = process.env.STASH_SQLITE3
  ? createRequire(import.meta.url)(process.env.STASH_SQLITE3)
  : { Database, OPEN_READWRITE: 2, OPEN_CREATE: 4 };
