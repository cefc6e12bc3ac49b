import Database from 'better-sqlite3';
import { sql } from 'drizzle-orm';
import { drizzle as sqlite } from 'drizzle-orm/better-sqlite3';
import * as mysqlCore from 'drizzle-orm/mysql-core';
import { drizzle as mysql } from 'drizzle-orm/mysql2';
import { drizzle as postgres } from 'drizzle-orm/node-postgres';
import * as pgCore from 'drizzle-orm/pg-core';
import * as sqliteCore from 'drizzle-orm/sqlite-core';
import mysql2 from 'mysql2/promise';
import pg from 'pg';
import { model } from 'stash-magic/drizzle';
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

const chests = {
  sqlite: sqliteCore.sqliteTable('chests', { code: sqliteCore.text().primaryKey(), map: sqliteCore.text() }),
  postgres: pgCore.pgTable('chests', { code: pgCore.uuid().primaryKey(), map: pgCore.text() }),
  mysql: mysqlCore.mysqlTable('chests', { code: mysqlCore.text().primaryKey(), map: mysqlCore.text() }),
};

export const runOn = async (db, statement) => (db.run ?? db.execute).call(db, sql.raw(statement));

/** Drizzle as `appsOn` takes it. */
export function drizzleApp(config, poolSize) {
  const { db, close } = openDrizzle(config, poolSize);
  return {
    db,
    close,
    Base: model(db, tables[config.dialect]),
    Chest: model(db, chests[config.dialect]),
    transaction: (work) => db.transaction(async (trx) => work(trx)),
    run: (trx, statement) => runOn(trx ?? db, statement),
  };
}

export function openDrizzle(config, poolSize = 5) {
  if (config.dialect === 'sqlite') {
    const client = new Database(config.file);
    client.pragma('synchronous = off');
    return { db: sqlite({ client }), close: () => client.close() };
  }
  const db =
    config.dialect === 'mysql'
      ? mysql({ client: mysql2.createPool({ ...addressOf(config), connectionLimit: poolSize }) })
      : postgres({ client: new pg.Pool({ ...addressOf(config), max: poolSize }) });
  return { db, close: () => db.$client.end() };
}
