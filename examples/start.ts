// npm start [images]: attaches each image to a new row in SQLite, and makes its styles.
import { resolve } from 'node:path';
import Sqlite from 'better-sqlite3';
import { type Generated, Kysely, SqliteDialect } from 'kysely';
import { fromPath, StashError, stash } from 'stash-magic';
import { model } from 'stash-magic/kysely';
import { drawIsland } from './draw-island.js';

interface Tables {
  treasures: { id: Generated<number>; map: string | null };
}

const database = new Sqlite('treasures.sqlite');
database.exec('create table if not exists treasures (id integer primary key, map varchar(255))');
const db = new Kysely<Tables>({ dialect: new SqliteDialect({ database }) });

class Treasure extends stash(model(db, 'treasures'), {
  name: 'Treasure',
  publicRoot: 'public',
  attachments: {
    map: {
      types: ['image/*'],
      styles: { 'large.jpg': '1600x1600>', 'icon.png': (image) => image.cover(64, 64) },
    },
  },
}) {}

async function show(treasure: Treasure) {
  const row = await db.selectFrom('treasures').selectAll().where('id', '=', treasure.id).executeTakeFirst();
  console.log('row       ', row);
  console.log('original  ', treasure.fileUrl('map'));
  console.log('large.jpg ', treasure.fileUrl('map', 'large.jpg'));
  console.log('icon.png  ', treasure.imageTag('map', 'icon.png'));
  console.log('on disk   ', treasure.fileRoot(true), '\n');
}

const paths = process.argv.slice(2);
if (paths.length === 0) await show(await Treasure.create({ map: drawIsland() }));

for (const path of paths) {
  try {
    // npm runs scripts in the project's root; INIT_CWD is where the command was typed.
    const map = fromPath(resolve(process.env.INIT_CWD ?? '.', path));
    await show(await Treasure.create({ map }));
  } catch (error) {
    if (!(error instanceof StashError)) throw error;
    console.error(`${path} was refused: ${error.message}`);
    process.exitCode = 1;
  }
}

await db.destroy();
