import { sql } from 'kysely';
import { connect, startDatabase } from '../../support/databases.js';

const KEYS = {
  sqlite: 'integer primary key autoincrement',
  postgres: 'serial primary key',
  mysql: 'integer primary key auto_increment',
};

/** Breaks a deferred constraint, which MySQL does not have. */
export const SPOIL_COMMIT = 'insert into debts (treasure_id) values (-1)';

/** A PostgreSQL trigger that stands in for a lock: an update with a limit on its wait times out at once. */
export const timesOut = (table) => `create function time_out() returns trigger language plpgsql as $$ begin
    if current_setting('lock_timeout') = '5s' then raise lock_not_available; end if; return new; end $$;
  create trigger time_out before update on ${table} for each row execute function time_out()`;

export function tablesFor(dialect) {
  const deferred = dialect === 'mysql' ? '' : 'references treasures (id) deferrable initially deferred';
  return [
    `create table treasures (id ${KEYS[dialect]}, name varchar(50) unique, map text, photos text, map_size integer)`,
    `create table debts (treasure_id integer ${deferred})`,
  ];
}

const servers = new Map();

/** A new database with the tables `treasures` and `debts`. A dialect's server starts at its first use. */
export async function freshDatabase(dialect, ...statements) {
  if (!servers.has(dialect)) servers.set(dialect, await startDatabase(dialect));
  const config = await servers.get(dialect).createDatabase();
  for (const statement of [...tablesFor(dialect), ...statements]) await query(config, statement);
  return config;
}

/** On a connection of its own, so it sees only what is committed. */
export async function query(config, statement) {
  const db = connect(config, { poolSize: 1 });
  return (
    await sql
      .raw(statement)
      .execute(db)
      .finally(() => db.destroy())
  ).rows;
}

export async function stopDatabases() {
  for (const server of servers.values()) await server.stop();
}

export const addressOf = ({ dialect, ...address }) => address;
export const urlOf = ({ user, host, port, database }) => `postgres://${user}@${host}:${port}/${database}`;
