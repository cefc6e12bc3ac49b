import { readFile, writeFile } from 'node:fs/promises';
import { text } from 'node:stream/consumers';
import Database from 'better-sqlite3';
import { Kysely, SqliteDialect } from 'kysely';
import { memory, stash } from 'stash-magic';
import { createHandler } from 'stash-magic/http';
import { model } from 'stash-magic/kysely';
import { keysIn } from '../guarantees/harness/install.js';

export const COLUMNS = '(id integer primary key, map text, chart text, photos text)';

/** A style that says which original it was made from. */
export const shout = {
  version: 1,
  process: async ({ input, output }) => writeFile(output, (await readFile(input, 'utf8')).toUpperCase()),
};
export const styles = { 'loud.txt': shout, 'late.txt': { ...shout, lazy: true } };

export const note = (content, name = 'note.txt') => new File([content], name, { type: 'text/plain' });
export const read = async (record, which = 'map', style = undefined) =>
  text(await record.openFile(which, style));

/** A database, on a storage that other worlds may share. */
export function world(storage = memory(), file = ':memory:') {
  const sqlite = new Database(file).exec(`create table treasures ${COLUMNS}`);
  const db = new Kysely({ dialect: new SqliteDialect({ database: sqlite }) });
  const contents = async (isWanted) => {
    const keys = (await keysIn(storage)).filter(isWanted);
    return Promise.all(keys.map(async (key) => text((await storage.open(key)).body)));
  };
  return {
    sqlite,
    db,
    storage,
    /** A class of this name, as a bundler might leave it. */
    declare(name, attachments = { map: { styles } }, { table = 'treasures', ...options } = {}) {
      const Base = stash(model(db, table), { storage, attachments, ...options });
      return Object.defineProperty(class extends Base {}, 'name', { value: name });
    },
    keys: () => keysIn(storage),
    trash: async () => (await contents((key) => key.startsWith('.trash/'))).sort(),
  };
}

/** Gives a function from a URL to the handler's answer: its text, or else its status. */
export function visitor(...models) {
  const handler = createHandler({ models, authorize: () => true });
  return async (url, init = undefined) => {
    const response = await handler(new Request(new URL(url, 'http://shop.test'), init));
    return response.ok ? response.text() : response.status;
  };
}
