// The reference job, done by the library and by the ways that people do it without one.

import { mkdirSync } from 'node:fs';
import { copyFile, mkdir, open, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { execa } from 'execa';
import { type Generated, Kysely, SqliteDialect } from 'kysely';
import sharp from 'sharp';
import { type Engine, stash } from 'stash-magic';
import { model } from 'stash-magic/kysely';

// With its cache on, sharp would answer a repeated job from memory.
sharp.cache(false);

const QUALITY = 82;
export const STYLES = [
  { name: 'large.jpg', width: 1600, height: 1600, cover: false },
  { name: 'medium.jpg', width: 800, height: 800, cover: false },
  { name: 'square.jpg', width: 200, height: 200, cover: true },
  { name: 'thumb.gif', width: 100, height: 75, cover: true },
];

/** A table in a SQLite file, flushed at every commit. */
export function openDatabase(folder: string, name: string) {
  mkdirSync(folder, { recursive: true });
  const database = new Sqlite(join(folder, `${name}.sqlite`));
  database.pragma('journal_mode = wal');
  database.pragma('synchronous = full');
  database.exec('create table photos (id integer primary key, image varchar(255))');
  return new Kysely<{ photos: { id: Generated<number>; image: string | null } }>({
    dialect: new SqliteDialect({ database }),
  });
}

/** A model that stores any file on disk, with no styles. */
export function fileModel(folder: string, name: string) {
  return stash(model(openDatabase(folder, name), 'photos'), {
    name,
    publicRoot: folder,
    attachments: { image: {} },
  });
}

/** A model with the reference styles, on disk. */
export function photoModel(folder: string, name: string, engine?: Engine) {
  const db = openDatabase(folder, name);
  const styles = Object.fromEntries(
    STYLES.map(({ name, width, height, cover }) => [name, `${width}x${height}${cover ? '#' : '>'}`]),
  );
  const attachments = { image: { styles, quality: QUALITY } };
  return stash(model(db, 'photos'), { name, engine, publicRoot: folder, attachments });
}

export async function convertEach(photo: string, folder: string): Promise<void> {
  for (const { name, width, height, cover } of STYLES) {
    const box = `${width}x${height}`;
    const steps = cover
      ? ['-resize', `${box}^`, '-gravity', 'center', '-extent', box]
      : ['-resize', `${box}>`];
    await execa('convert', [
      photo,
      '-auto-orient',
      ...steps,
      '-strip',
      '-quality',
      `${QUALITY}`,
      join(folder, name),
    ]);
  }
}

async function sharpEach(photo: string, folder: string): Promise<void> {
  const pipelines = STYLES.map(({ name, width, height, cover }) => {
    const image = sharp(photo)
      .autoOrient()
      .resize(width, height, cover ? { fit: 'cover' } : { fit: 'inside', withoutEnlargement: true });
    return (name.endsWith('.jpg') ? image.jpeg({ quality: QUALITY }) : image).toFile(join(folder, name));
  });
  await Promise.all(pipelines);
}

export const isHeic = (path: string) => /\.hei[cf]$/i.test(path);

/** What a user would write in place of the library. Each save has a folder of its own. */
export function byHand(root: string) {
  const db = openDatabase(root, 'ByHand');
  let count = 0;
  const save = async (path: string, store: (folder: string) => Promise<unknown>) => {
    const folder = join(root, 'by-hand', `${++count}`);
    await mkdir(folder, { recursive: true });
    await store(folder);
    await db
      .insertInto('photos')
      .values({ image: basename(path) })
      .execute();
  };
  const styles = async (path: string, folder: string) => {
    if (!isHeic(path)) return sharpEach(path, folder);
    // sharp's own binaries cannot read HEIC.
    const decoded = join(folder, 'decoded.tiff');
    await execa('convert', [path, '-compress', 'None', decoded]);
    await sharpEach(decoded, folder);
    await rm(decoded);
  };
  return {
    /** Four sharp pipelines at once, a copy of the original, and a row. No file is flushed. */
    photo: (path: string) =>
      save(path, (folder) => Promise.all([styles(path, folder), copyFile(path, join(folder, 'original'))])),
    /** One flushed copy, and a row. */
    file: (path: string) =>
      save(path, async (folder) => {
        await copyFile(path, join(folder, 'original'));
        const copy = await open(join(folder, 'original'));
        await copy.sync();
        await copy.close();
      }),
  };
}
