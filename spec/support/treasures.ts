import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { Kysely, SqliteDialect } from 'kysely';
import { stash } from 'stash-magic';
import { model } from 'stash-magic/kysely';
import * as assert from 'uvu/assert';
import { drawImage } from './images.js';
import { filesUnder, tempFolder } from './temp.js';

const TABLE = `create table treasures (
  id integer primary key, name text unique, map text, mappy text, stamp text, instructions text, photos text,
  map_tooltip text, map_alternative_text text, map_size integer, map_content_type text, taken_at text
)`;

/** A `Treasure` model on a database and a public folder of its own. */
export function treasures(attachments = { map: {} }, options = {}) {
  const sqlite = new Database(':memory:');
  sqlite.exec(TABLE);
  const db = new Kysely({ dialect: new SqliteDialect({ database: sqlite }) });
  const publicRoot = tempFolder();
  const root = join(publicRoot, 'stash');
  class Treasure extends stash(model(db, 'treasures'), { publicRoot, attachments, ...options }) {}
  return {
    Treasure,
    db,
    sqlite,
    publicRoot,
    root,
    /** Every stored key, those of stages too. */
    files: () => filesUnder(root),
    bytes: (key) => (existsSync(join(root, key)) ? readFileSync(join(root, key)) : null),
    row: (id = 1) => sqlite.prepare('select * from treasures where id = ?').get(id),
  };
}

/** A drawn image as a browser would send it. The format follows the name. */
export async function imageFile(name = 'island.jpg', options = {}) {
  const format = name.replace(/.*\./, '').toLowerCase().replace('jpg', 'jpeg');
  return new File([await drawImage({ format, ...options })], name, { type: `image/${format}` });
}

export const textFile = (text, name = 'notes.txt') => new File([text], name, { type: 'text/plain' });

export const bytesOf = async (file) => Buffer.from(await file.arrayBuffer());

/** Gives the error that `work` throws or rejects with, having checked its code. */
export async function failure(code, work) {
  try {
    await (typeof work === 'function' ? work() : work);
  } catch (error) {
    assert.is(error.code, code, `expected ${code} but got ${error.stack}`);
    return error;
  }
  assert.unreachable(`expected ${code}, but nothing failed`);
}
