// A user's model. It is exported so that the compiler must write its declaration.
import Sqlite from 'better-sqlite3';
import { type Generated, Kysely, SqliteDialect } from 'kysely';
import { stash } from 'stash-magic';
import { model } from 'stash-magic/kysely';

export interface Tables {
  treasures: { id: Generated<number>; map: string | null };
}

const database = new Sqlite(':memory:').exec('create table treasures (id integer primary key, map text)');
export const db = new Kysely<Tables>({ dialect: new SqliteDialect({ database }) });

export class Treasure extends stash(model(db, 'treasures'), {
  publicRoot: 'public',
  attachments: { map: { styles: { 'icon.png': (image) => image.cover(64, 48) } } },
}) {}
