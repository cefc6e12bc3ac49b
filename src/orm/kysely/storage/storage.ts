import type { Kysely } from 'kysely';
import { invalidOption } from '../../../errors.js';
import { checkRange, clampRange, consume, fileMissing } from '../../../storage/body.js';
import { withCopy } from '../../../storage/helpers.js';
import { checkFolder, checkKey, isListed } from '../../../storage/key.js';
import type { Storage, StoredObject } from '../../../storage/storage.js';
import { chunksOf, fileChanged, openChunks } from './chunks.js';
import { type DatabaseStorageOptions, tableName } from './migration.js';
import { type FileRow, FileTable, type Tables } from './table.js';
import { ChunkWriter } from './writer.js';

const FILES = 'file:';

/**
 * Private files in one table, made by `databaseStorageMigration`. A row `file:<key>` names a version,
 * whose bytes are the rows `chunk:<version>:<n>`. Every call joins the ambient transaction.
 */
export function databaseStorage<DB>(db: Kysely<DB>, options: DatabaseStorageOptions = {}): Storage {
  if (typeof db?.selectFrom !== 'function') throw invalidOption('db', 'a Kysely instance', db);
  const table = new FileTable(db as unknown as Kysely<Tables>, tableName(options));
  const writer = new ChunkWriter(table);

  return withCopy({
    put: (key, body) => consume(body, () => writer.write(rowName(key), body)),

    async open(key, range) {
      checkRange(range);
      // A file that is replaced between the two queries is opened again, as its new version.
      for (let tried: string | undefined; ; ) {
        const entry = await table.find(rowName(key));
        if (!entry) throw fileMissing(key);
        if (entry.version === tried) throw fileChanged(key);
        const body = await openChunks(table, key, entry.version, clampRange(range, entry.size));
        if (body) return { ...describe(key, entry), body };
        tried = entry.version;
      }
    },

    async stat(key) {
      const entry = await table.find(rowName(key));
      return entry ? describe(key, entry) : null;
    },

    async move(from, to) {
      const [source, target] = [rowName(from), rowName(to)];
      const existed = await table.change(async () => {
        const entries = await lockAll(table, [source, target]);
        const moved = entries.get(source);
        if (!moved) {
          await table.remove([...entries.keys()].filter((name) => !entries.get(name)));
        } else if (source !== target) {
          await table.fill(target, moved, source);
          await table.remove([source, ...chunksOf(entries.get(target))]);
        }
        return moved !== undefined;
      });
      if (!existed) throw fileMissing(from);
    },

    async delete(keys) {
      const names = keys.map(rowName);
      if (names.length === 0) return;
      await table.change(async () => {
        const entries = await lockAll(table, names);
        await table.remove([...entries.keys(), ...[...entries.values()].flatMap(chunksOf)]);
      });
    },

    async *list(folder) {
      checkFolder(folder);
      for await (const { name, entry } of table.under(FILES + folder)) {
        const key = name.slice(FILES.length);
        if (entry && isListed(key, folder)) yield describe(key, entry);
      }
    },
  });
}

/** Always in the same order, so that two writers of the same keys cannot deadlock. */
async function lockAll(table: FileTable, names: string[]): Promise<Map<string, FileRow | undefined>> {
  const entries = new Map<string, FileRow | undefined>();
  for (const name of new Set(names.toSorted())) entries.set(name, await table.lock(name));
  return entries;
}

function rowName(key: string): string {
  checkKey(key);
  return FILES + key;
}

function describe(key: string, { version, size, modified }: FileRow): StoredObject {
  return { key, size, modified: new Date(modified), etag: version };
}
