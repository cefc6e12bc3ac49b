import { buffer } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { sql } from 'kysely';
import { transaction } from 'stash-magic/kysely';
import * as assert from 'uvu/assert';
import { keysIn } from './install.js';
import { colorOf, isWholeText, tagOf, textOf } from './uploads.js';

// The checks read rows with SQL and files straight from the storage, and work out keys by themselves.
// The library's own readers look in the stage first, and so would hide a file that never arrived.

const DAY = 86_400_000;

export const rowsOf = (app) => app.db.selectFrom('treasures').selectAll().orderBy(app.key).execute();

export const entriesOf = (column) =>
  [(typeof column === 'string' ? JSON.parse(column) : column) ?? []].flat();

/** The tags of the uploads that each row names, as `[{ map, photos }]`. */
export async function tagsOf(app) {
  const tags = (column) => entriesOf(column).map((entry) => tagOf(entry.n));
  return (await rowsOf(app)).map((row) => ({ map: tags(row.map)[0] ?? null, photos: tags(row.photos) }));
}

/** Every row, and every file outside the staging area. */
export async function snapshot(app) {
  const files = {};
  for (const key of await keysIn(app.storage)) {
    if (!key.startsWith('.')) files[key] = (await read(app, key)).toString('base64');
  }
  return { rows: await rowsOf(app), files };
}

/**
 * Every committed row's original and declared style exist and are that row's bytes, as is its lazy style
 * if that has been made. Unless `leftovers` are allowed, the storage holds nothing else.
 */
export async function assertPromise(app, { leftovers = false, note = '' } = {}) {
  const [eager, lazy] = app.styles;
  const unnamed = new Set(await keysIn(app.storage));
  const problems = [];
  for (const row of await rowsOf(app)) {
    for (const entry of [...entriesOf(row.map), ...entriesOf(row.photos)]) {
      for (const style of [undefined, eager, lazy]) {
        const key = keyOf(row[app.key], entry, style);
        const exists = unnamed.delete(key);
        if (style === lazy && !(entry.p ? entry.x.includes(lazy) : exists)) continue;
        if (!exists) problems.push(`${key} is missing`);
        else if (!(await isFrom(app, await read(app, key), entry, style)))
          problems.push(`${key} is another's`);
      }
    }
  }
  if (!leftovers) problems.push(...[...unnamed].map((key) => `${key} is left over`));
  assert.is(problems.length, 0, `${note} broke the promise: ${problems.join('; ')}`);
}

/**
 * The promise in the thick of a race, where a later write would cover a mistake up: under the row's
 * lock, a file whose stage has been published must be in place. Gives whether there was one to check.
 */
export function spotCheck(app, id) {
  return transaction(app.db, async (trx) => {
    const isSqlite = app.settings.database.dialect === 'sqlite';
    if (isSqlite) await trx.deleteFrom('notes').execute();
    const query = trx.selectFrom('treasures').selectAll().where('id', '=', id);
    const row = await (isSqlite ? query : query.forUpdate()).executeTakeFirst();
    let checked = false;
    for (const entry of [...entriesOf(row?.map), ...entriesOf(row?.photos)]) {
      if (await app.storage.stat(`.staging/Treasure/${entry.t}/original`)) continue;
      for (const style of [undefined, app.styles[0]]) {
        const key = keyOf(id, entry, style);
        assert.ok(await isFrom(app, await read(app, key), entry, style), `In mid-race, ${key} is another's`);
      }
      checked = true;
    }
    return checked;
  });
}

/** What a new process does by itself at its first save. With `aDayLater`, all files look that much older. */
export async function firstSave(app, { aDayLater = false } = {}) {
  async function* list(folder) {
    for await (const file of app.storage.list(folder))
      yield { ...file, modified: new Date(Date.now() - 2 * DAY) };
  }
  const Treasure = app.declare({}, aDayLater ? { ...app.storage, list } : app.storage);
  await Treasure.from({ [app.key]: 0 }).save();
}

/** Waits until the server has committed or rolled back whatever a killed process had open. */
export async function transactionsEnded({ db, settings }) {
  const wait = { postgres: sql`lock table treasures`, mysql: sql`select 1 from treasures for update` };
  const statement = wait[settings.database.dialect];
  if (statement) await db.transaction().execute((trx) => statement.execute(trx));
}

/** Reads the storage's files over and over while `work` runs. Gives how many it read, every one whole. */
export async function whileReading(app, work) {
  let isDone = false;
  let reads = 0;
  const halves = [];
  const reading = async () => {
    for (; !isDone; await setTimeout(40)) {
      const keys = (await keysIn(app.storage)).filter((key) => !key.startsWith('.'));
      for (const key of keys.sort(() => Math.random() - 0.5).slice(0, 8)) {
        const bytes = await read(app, key).catch(unlessGone);
        if (bytes) reads++;
        if (bytes && !isWhole(app, bytes)) halves.push(`${key} (${bytes.length} bytes)`);
      }
    }
  };
  const working = work().finally(() => {
    isDone = true;
  });
  await Promise.allSettled([working, reading().catch((error) => halves.push(error.stack))]);
  await working;
  assert.is(halves.length, 0, `a reader saw half a file: ${halves.join('; ')}`);
  return reads;
}

const read = async (app, key) => buffer((await app.storage.open(key)).body);

const isWhole = (app, bytes) =>
  app.settings.images ? bytes.subarray(-8).includes('IEND') : isWholeText(bytes);

function unlessGone(error) {
  if (error.code !== 'FILE_MISSING' && error.code !== 'FILE_CHANGED') throw error;
}

function keyOf(id, entry, style) {
  const [stem, extension] = entry.name.split('.');
  if (!entry.p) return `Treasure/${id}/${stem}.${style ?? extension}`;
  return entry.p
    .replace(':id_partition', String(id).padStart(9, '0').match(/.../g).join('/'))
    .replace(':id', id)
    .replace(':style.:extension', style ?? `original.${extension}`);
}

async function isFrom(app, bytes, entry, style) {
  if (!style && bytes.length !== entry.size) return false;
  if (!app.settings.images) return bytes.equals(textOf(tagOf(entry.n), style));
  const { default: sharp } = await import('sharp');
  const pixels = await sharp(bytes).toColourspace('srgb').raw().toBuffer();
  return isDeepStrictEqual([...pixels.subarray(0, 3)], colorOf(tagOf(entry.n)));
}
