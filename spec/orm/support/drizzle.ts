import Database from 'better-sqlite3';
import { drizzle as sqlite } from 'drizzle-orm/better-sqlite3';
import * as mysqlCore from 'drizzle-orm/mysql-core';
import { drizzle as mysql } from 'drizzle-orm/mysql2';
import { drizzle as postgres } from 'drizzle-orm/node-postgres';
import * as pgCore from 'drizzle-orm/pg-core';
import * as sqliteCore from 'drizzle-orm/sqlite-core';
import mysql2 from 'mysql2/promise';
import pg from 'pg';
import { addressOf } from './databases.js';

const columns = ({ text }, integer) => ({ name: text(), map: text(), photos: text(), map_size: integer() });

export const tables = {
  sqlite: sqliteCore.sqliteTable('treasures', {
    id: sqliteCore.integer().primaryKey({ autoIncrement: true }),
    ...columns(sqliteCore, sqliteCore.integer),
  }),
  postgres: pgCore.pgTable('treasures', {
    id: pgCore.serial().primaryKey(),
    ...columns(pgCore, pgCore.integer),
  }),
  mysql: mysqlCore.mysqlTable('treasures', {
    id: mysqlCore.int().primaryKey().autoincrement(),
    ...columns(mysqlCore, mysqlCore.int),
  }),
};

export function openDrizzle(config, poolSize = 5) {
  if (config.dialect === 'sqlite') {
    const client = new Database(config.file);
    client.pragma('synchronous = off');
    return { db: sqlite(client), close: () => client.close() };
  }
  const db =
    config.dialect === 'mysql'
      ? mysql(mysql2.createPool({ ...addressOf(config), connectionLimit: poolSize }))
      : postgres(new pg.Pool({ ...addressOf(config), max: poolSize }));
  return { db, close: () => db.$client.end() };
}
