// The reference job, done by the library and by the ways that people do it without one.
import { join } from 'node:path';
import { promisify } from 'node:util';
import Sqlite from 'better-sqlite3';
import { execa } from 'execa';
import gm from 'gm';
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

/** A model with the reference styles, on a SQLite file and a disk folder. Both are flushed as usual. */
export function photoModel(folder: string, name: string, engine?: Engine) {
  const database = new Sqlite(join(folder, `${name}.sqlite`));
  database.pragma('journal_mode = wal');
  database.pragma('synchronous = full');
  database.exec('create table photos (id integer primary key, image varchar(255))');
  const db = new Kysely<{ photos: { id: Generated<number>; image: string | null } }>({
    dialect: new SqliteDialect({ database }),
  });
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

export async function gmEach(photo: string, folder: string): Promise<void> {
  for (const { name, width, height, cover } of STYLES) {
    const image = gm.subClass({ imageMagick: true })(photo).out('-auto-orient');
    if (cover) image.resize(width, height, '^').gravity('Center').extent(width, height);
    else image.resize(width, height, '>');
    await promisify(image.strip().quality(QUALITY).write.bind(image))(join(folder, `gm-${name}`));
  }
}

export async function sharpEach(photo: string, folder: string): Promise<void> {
  const pipelines = STYLES.map(({ name, width, height, cover }) => {
    const image = sharp(photo)
      .autoOrient()
      .resize(width, height, cover ? { fit: 'cover' } : { fit: 'inside', withoutEnlargement: true });
    return (name.endsWith('.jpg') ? image.jpeg({ quality: QUALITY }) : image).toFile(
      join(folder, `sharp-${name}`),
    );
  });
  await Promise.all(pipelines);
}

/** The floor: the decode that every way has to do, at half scale, with the pixels thrown away. */
export async function decodeOnly(photo: string): Promise<void> {
  await sharp(`${photo}[shrink=2]`, { ignoreIcc: true }).raw().toBuffer();
}

/** Blurred noise under grain: about as hard to decode as a camera's 12 MP. */
export async function drawPhoto(path: string): Promise<string> {
  const noise = (width: number, height: number, sigma: number) =>
    sharp({
      create: {
        width,
        height,
        channels: 3,
        background: 'gray',
        noise: { type: 'gaussian', mean: 128, sigma },
      },
    });
  const shapes = await noise(160, 120, 60).png().toBuffer();
  const grain = await noise(4000, 3000, 4).png({ compressionLevel: 0 }).toBuffer();
  await sharp(shapes)
    .resize(4000, 3000)
    .composite([{ input: grain, blend: 'overlay' }])
    .jpeg({ quality: 92 })
    .toFile(path);
  return path;
}
