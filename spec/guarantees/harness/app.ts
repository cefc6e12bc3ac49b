import { Kysely } from 'kysely';
import { disk, memory, stash } from 'stash-magic';
import { databaseStorage, model } from 'stash-magic/kysely';
import { dialectFor } from '../../support/databases.js';
import { watchCommits, watchedStorage } from './steps.js';
import { imageUpload, textStyle, textUpload } from './uploads.js';

/** Under the first, a replacement lands on the old keys. Under the second it never does. */
const LAYOUTS = {
  map: 'files/:model/:attr/:id_partition/:style.:extension',
  photos: 'files/:basename-:hash/:style.:extension',
};

/**
 * The application under test, from settings in plain JSON, so that any process can be one:
 * `{ database, storage: { kind, … }, layout?, images?, poolSize?, key? }`. Set its `around` to step in.
 */
export async function openApp(settings) {
  const { database, images, layout, poolSize = 5, key = 'id' } = settings;
  const around = (step, run) => (app.around ? app.around(step, run) : run());
  const dialect = dialectFor(database, poolSize);
  const driver = watchCommits(dialect, around);
  const db = new Kysely({ dialect });
  const { storage, client } = await openStorage(settings.storage, db);

  const styles = images
    ? { 'copy.png': '4x4#', 'late.png': { steps: '2x2#', lazy: true } }
    : { 'copy.txt': textStyle('copy.txt'), 'late.txt': { ...textStyle('late.txt'), lazy: true } };
  const layoutOf = (attr) => (layout === true ? LAYOUTS[attr] : layout || undefined);
  const attachments = {
    map: { styles, layout: layoutOf('map') },
    photos: { styles, layout: layoutOf('photos'), many: true },
  };

  /** A class that has saved nothing yet, as in a process that has just started. */
  const declare = (options = {}, seen = storage) =>
    stash(model(db, 'treasures', { key }), {
      name: 'Treasure',
      storage: watchedStorage(seen, around),
      attachments,
      ...options,
    });

  const app = {
    settings,
    db,
    driver,
    key,
    /** Unwatched, for the checks. */
    storage,
    around: undefined,
    declare,
    Treasure: declare(),
    upload: images ? imageUpload : textUpload,
    styles: Object.keys(styles),
    async close() {
      client?.destroy();
      await db.destroy();
    },
  };
  return app;
}

async function openStorage({ kind, root, s3: bucket }, db) {
  if (kind === 'disk') return { storage: disk({ root }) };
  if (kind === 'database') return { storage: databaseStorage(db) };
  if (kind === 'memory') return { storage: memory() };
  const [{ s3 }, { connectS3 }] = await Promise.all([
    import('stash-magic/s3'),
    import('../../support/s3.js'),
  ]);
  const client = connectS3(bucket);
  return { storage: s3({ client, bucket: bucket.bucket }), client };
}
