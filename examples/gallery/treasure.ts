import { randomUUID } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import { type Generated, Kysely, SqliteDialect } from 'kysely';
import { disk, stash } from 'stash-magic';
import { model } from 'stash-magic/kysely';

const DATA = '.cache/gallery';

interface Tables {
  treasures: {
    id: Generated<number>;
    name: string;
    cover: string | null;
    photos: string | null;
    deed: string | null;
  };
}

mkdirSync(DATA, { recursive: true });
const database = new Sqlite(`${DATA}/treasures.sqlite`);
export const isFirstRun = !database.prepare('select 1 from sqlite_master').get();
// Each attachment is one text column.
database.exec(`create table if not exists treasures (
  id integer primary key autoincrement, name text not null, cover text, photos text, deed text
)`);
const db = new Kysely<Tables>({ dialect: new SqliteDialect({ database }) });

export class Treasure extends stash(model(db, 'treasures'), {
  name: 'Treasure',
  publicRoot: `${DATA}/public`,
  secret: randomUUID(), // Signs the links to deeds. A real app keeps one in its settings.
  versionUrls: true,
  attachments: {
    cover: {
      required: true,
      editable: ['alt', 'crop'],
      styles: { 'card.jpg': '960x540#' },
    },
    photos: {
      many: true,
      maxCount: 12,
      editable: ['title', 'focus'],
      styles: { 'tile.jpg': '400x300#', 'large.jpg': '1600x1600>' },
    },
    deed: {
      types: ['application/pdf'],
      maxSize: 5_000_000,
      storage: disk({ root: `${DATA}/private` }), // It has no `url`, so its files are private.
    },
  },
}) {
  override validate() {
    if (!this.name?.trim()) this.addError('name', 'is required');
  }
}
