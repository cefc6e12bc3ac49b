import { execFile } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Kysely, type KyselyConfig, MysqlDialect, PostgresDialect, SqliteDialect, sql } from 'kysely';
import { findProgram, freePort, serverFolder, startServer, unprivileged } from './server.js';

export const dialects = ['sqlite', 'postgres', 'mysql'] as const;
export type DialectName = (typeof dialects)[number];

/** Plain JSON, so that child processes can connect too. */
export type DatabaseConfig = { dialect: 'sqlite'; file: string } | ServerConfig;
type ServerConfig = {
  dialect: 'postgres' | 'mysql';
  host: string;
  port: number;
  user: string;
  database?: string;
};

export interface DatabaseServer {
  /** A new, empty database. */
  createDatabase(): Promise<DatabaseConfig>;
  stop(): Promise<void>;
}

// Only the driver in use is loaded, since the crash specs start hundreds of processes.
const require = createRequire(import.meta.url);

/** The caller ends it with `db.destroy()`. SQLite always has one connection. */
// biome-ignore lint/suspicious/noExplicitAny: most specs declare no table types
export function connect<DB = any>(
  config: DatabaseConfig,
  { poolSize = 10, log }: { poolSize?: number; log?: KyselyConfig['log'] } = {},
) {
  return new Kysely<DB>({ dialect: dialectFor(config, poolSize), log });
}

function openSqlite(file: string) {
  const database = new (require('better-sqlite3'))(file, { timeout: 30_000 });
  database.pragma('journal_mode = wal');
  database.pragma('synchronous = off');
  return database;
}

export function dialectFor(config: DatabaseConfig, poolSize: number) {
  if (config.dialect === 'sqlite') return new SqliteDialect({ database: openSqlite(config.file) });
  const { dialect, ...address } = config;
  if (dialect === 'mysql') {
    return new MysqlDialect({
      pool: require('mysql2').createPool({ ...address, connectionLimit: poolSize }),
    });
  }
  const pool = new (require('pg').Pool)({ database: 'postgres', ...address, max: poolSize });
  // A connection that breaks between queries is no failure until it is used.
  pool.on('connect', (client) => client.on('error', () => {}));
  return new PostgresDialect({ pool: pool.on('error', () => {}) });
}

/** `mysql` is MariaDB. The servers skip flushing: specs kill clients, never the machine. */
export function startDatabase(dialect: DialectName): Promise<DatabaseServer> {
  if (dialect === 'sqlite') return startSqlite();
  return dialect === 'postgres' ? startPostgres() : startMariadb();
}

async function startSqlite(): Promise<DatabaseServer> {
  const folder = mkdtempSync(join(tmpdir(), 'stash-sqlite-'));
  const remove = () => rmSync(folder, { recursive: true, force: true });
  process.once('exit', remove);
  let count = 0;
  return {
    async createDatabase() {
      const config = { dialect: 'sqlite', file: join(folder, `test_${++count}.sqlite`) } as const;
      // Switches to WAL now, so that processes which connect together do not race to.
      openSqlite(config.file).close();
      return config;
    },
    async stop() {
      process.off('exit', remove);
      remove();
    },
  };
}

async function startPostgres(): Promise<DatabaseServer> {
  const debian = '/usr/lib/postgresql';
  const bins = existsSync(debian) ? readdirSync(debian).map((version) => join(debian, version, 'bin')) : [];
  const [initdb, postgres] = ['initdb', 'postgres'].map((name) => findProgram(name, 'postgresql', bins));
  const folder = serverFolder('postgres');
  const data = join(folder, 'data');
  const init = ['-D', data, '-U', 'test', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync'];
  await promisify(execFile)(initdb, init, { ...unprivileged, cwd: folder });
  const port = await freePort();
  const settings = [
    '--listen_addresses=127.0.0.1',
    '--unix_socket_directories=',
    '--fsync=off',
    '--synchronous_commit=off',
    '--full_page_writes=off',
    '--max_connections=200',
  ];
  return serve('postgres', port, folder, [postgres, '-D', data, '-p', String(port), ...settings]);
}

async function startMariadb(): Promise<DatabaseServer> {
  const mariadbd = findProgram('mariadbd', 'mariadb-server');
  const folder = serverFolder('mariadb');
  const port = await freePort();
  // With no grant tables it starts on an empty folder, and the slow mariadb-install-db is not needed.
  return serve('mysql', port, folder, [
    mariadbd,
    '--no-defaults',
    '--skip-grant-tables',
    `--datadir=${folder}`,
    `--tmpdir=${folder}`,
    `--socket=${join(folder, 'socket')}`,
    '--bind-address=127.0.0.1',
    `--port=${port}`,
    '--skip-name-resolve',
    '--character-set-server=utf8mb4',
    '--innodb-flush-log-at-trx-commit=0',
    '--innodb-doublewrite=0',
    '--innodb-log-file-size=32M',
    '--max-connections=200',
  ]);
}

async function serve(dialect: ServerConfig['dialect'], port: number, folder: string, command: string[]) {
  const config: ServerConfig = { dialect, host: '127.0.0.1', port, user: 'test' };
  async function run(statement: ReturnType<typeof sql>) {
    const db = connect(config, { poolSize: 1 });
    await statement.execute(db).finally(() => db.destroy());
  }
  const stop = await startServer({
    folder,
    command,
    user: unprivileged,
    // PostgreSQL's immediate shutdown, which also ends its children and frees its shared memory.
    signal: dialect === 'postgres' ? 'QUIT' : 'KILL',
    ready: () => run(sql`select 1`),
  });
  let count = 0;
  async function createDatabase() {
    const database = `test_${++count}`;
    await run(sql`create database ${sql.id(database)}`);
    return { ...config, database };
  }
  return { createDatabase, stop };
}
