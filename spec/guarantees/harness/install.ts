import { existsSync } from 'node:fs';
import { sql } from 'kysely';
import { databaseStorageMigration } from 'stash-magic/kysely';
import { tempFolder } from '../../support/temp.js';
import { openApp } from './app.js';

/** SQLite's gives a deleted row's id to the next. */
const SERIAL = { sqlite: 'integer', postgres: 'serial', mysql: 'integer auto_increment' };

/** Flushing is most of a save's time on a disk, and matters only where it widens a race. */
const RAM = existsSync('/dev/shm') ? '/dev/shm' : undefined;

/** Sets up a new database and an empty storage, runs `work` on the app, and closes it. */
export async function withApp(servers, setup, work) {
  const { storage: kind = 'disk', column = 'text', keyType, flushes, ...rest } = setup;
  const database = await servers.database.createDatabase();
  const storage = {
    kind,
    root: kind === 'disk' ? tempFolder(flushes ? undefined : RAM) : undefined,
    s3: kind === 's3' ? await servers.s3.createBucket() : undefined,
  };
  const app = await openApp({ ...rest, database, storage });
  try {
    const { dialect } = database;
    const type = keyType ?? SERIAL[dialect];
    const deferred = dialect === 'mysql' ? '' : 'deferrable initially deferred';
    const tables = [
      `treasures (${app.key} ${type} primary key, name varchar(50) unique, map ${column}, photos text)`,
      `notes (treasure_id ${keyType ?? 'integer'} references treasures (${app.key}))`,
      `debts (treasure_id ${keyType ?? 'integer'} references treasures (${app.key}) ${deferred})`,
    ];
    for (const table of tables) await sql.raw(`create table ${table}`).execute(app.db);
    if (kind === 'database') await databaseStorageMigration().up(app.db);
    return await work(app);
  } finally {
    await app.close();
  }
}

/** Empties the tables and the storage, which is quicker than a new database. */
export async function wipe(app) {
  app.around = undefined;
  for (const table of ['notes', 'treasures']) await app.db.deleteFrom(table).execute();
  await app.storage.delete(await keysIn(app.storage));
}

export async function keysIn(storage) {
  const keys = [];
  for await (const { key } of storage.list('')) keys.push(key);
  return keys.sort();
}

export function describeSetup({ storage = 'disk', layout, images }) {
  return [storage, layout === true ? 'custom layout' : layout, images && 'ImageMagick']
    .filter(Boolean)
    .join(', ');
}

/** Gives the library's warnings during `work`, and keeps them off the console. */
export async function warningsDuring(work) {
  const { emitWarning } = process;
  const warnings = [];
  process.emitWarning = (message) => void warnings.push(message);
  try {
    await work();
  } finally {
    process.emitWarning = emitWarning;
  }
  return warnings;
}
