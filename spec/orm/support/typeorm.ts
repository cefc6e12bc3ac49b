import * as orm from 'typeorm';

/** The options of a data source for one of the specs' databases. */
export function optionsFor({ dialect, file, host, port, user, database }, poolSize?) {
  const prepareDatabase = (sqlite) => sqlite.pragma('synchronous = off');
  if (file) return { type: 'better-sqlite3', database: file, prepareDatabase };
  return { type: dialect === 'mysql' ? 'mariadb' : dialect, host, port, username: user, database, poolSize };
}

/** Applies decorators as the compiler would. */
export function entity(Entity, table, columns) {
  for (const [name, decorate] of Object.entries({ id: orm.PrimaryGeneratedColumn(), ...columns })) {
    decorate(Entity.prototype, name);
  }
  orm.Entity(table)(Entity);
  return Entity;
}

export const nullable = (type, options?) => orm.Column(type, { nullable: true, ...options });
