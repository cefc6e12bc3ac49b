import { readFile, writeFile } from 'node:fs/promises';
import { text } from 'node:stream/consumers';
import type { Id } from '../attachment/format/index.js';
import type { Adapter, ModelClass } from '../attachment/model/index.js';
import { modelOf } from '../attachment/model/index.js';
import type { Attachments, FileProperties, StashMethods } from '../mixin/types.js';
import type { Storage } from '../storage/storage.js';
import { expectSame } from './storage-probe.js';

/** How the check drives an ORM, in the way that its users would. */
export interface AdapterSubject<Class extends ModelClass = ModelClass, Trx = unknown> {
  /**
   * Gives a named class that extends `stash(…, options)`. Its table must be empty, with a generated key,
   * the text columns `name` (unique), `map` and `photos`, and the integer `map_size`, all nullable.
   */
  define(options: CheckedOptions): Class | Promise<Class>;
  /** A new record, as made from a request's body. */
  build(Model: Class, values: Record<string, unknown>): object;
  save(record: InstanceType<Class>, transaction?: Trx): Promise<unknown>;
  destroy(record: InstanceType<Class>, transaction?: Trx): Promise<unknown>;
  /** With `outer`, a savepoint. Without this method, the rules on transactions are skipped. */
  transaction?(work: (transaction: Trx) => Promise<void>, outer?: Trx): Promise<unknown>;
  /** Makes the transaction's COMMIT fail, as a deferred constraint does. */
  spoilCommit?(transaction: Trx): Promise<unknown>;
}

type Checked = { map: Attachments[string] & { many?: false }; photos: Attachments[string] & { many: true } };
export type CheckedOptions = { storage: Storage; attachments: Checked };
export type Item = StashMethods<Checked> &
  FileProperties<Checked> & { name: string; map_size: number | null };

async function shout({ input, output }: { input: string; output: string }): Promise<void> {
  await writeFile(output, (await readFile(input, 'utf8')).toUpperCase());
}

/** Text files and styles, so that the check needs no image engine. */
export const attachments: Checked = {
  map: {
    maxSize: 100,
    styles: { 'loud.txt': { process: shout }, 'later.txt': { process: shout, lazy: true } },
    columns: { map_size: 'size' },
  },
  photos: { many: true },
};

export const file = (content: string, name = 'notes.txt') => new File([content], name);

/** A rule's view of the model and its storage. */
export class AdapterProbe {
  readonly adapter: Adapter;

  constructor(
    readonly orm: Required<AdapterSubject>,
    readonly Model: ModelClass,
    readonly storage: Storage,
  ) {
    this.adapter = modelOf(Model).adapter;
  }

  build(values: Record<string, unknown>): Item {
    return this.orm.build(this.Model, values) as Item;
  }

  async create(values: Record<string, unknown>, transaction?: unknown): Promise<Item> {
    const record = this.build(values);
    await this.orm.save(record, transaction);
    return record;
  }

  async replace(record: Item, upload: File | null, transaction?: unknown): Promise<void> {
    await this.orm.save(record.attach('map', upload), transaction);
  }

  idOf(record: Item): Id {
    return this.adapter.id(record) ?? fail('a saved record has no id');
  }

  /** Another instance, as the database has it. */
  async fetch(record: Item): Promise<Item> {
    return ((await this.adapter.find(this.Model, this.idOf(record))) ?? fail('the row is not found')) as Item;
  }

  keyOf(record: Item, name: string): string {
    return modelOf(this.Model).folderOf(this.idOf(record)) + name;
  }

  async records(from?: Id): Promise<Item[]> {
    const found: Item[] = [];
    for await (const record of this.adapter.all(this.Model, { from })) found.push(record as Item);
    return found;
  }

  /** All that the storage holds, stages too, as `name: content`. */
  async files(folders = [`${modelOf(this.Model).folder}/`, '.staging/']): Promise<string[]> {
    const files: string[] = [];
    for (const folder of folders) {
      for await (const { key } of this.storage.list(folder)) {
        const name = folder.startsWith('.') ? key : key.replace(/.*\//, '').replace(/-\w+/, '');
        files.push(`${name}: ${await text((await this.storage.open(key)).body)}`);
      }
    }
    return files.sort();
  }

  async expectFiles(expected: string[]): Promise<void> {
    expectSame('the storage', await this.files(), expected.toSorted());
  }

  /** The row, the copied column and the storage all agree on this one map. */
  async expectMap(record: Item, content: string | null, extension = 'txt'): Promise<void> {
    const { map, map_size } = await this.fetch(record);
    const size = content?.length ?? null;
    expectSame('the row', [map?.name, map?.size, map_size], [content && `map.${extension}`, size, size]);
    await this.expectFiles(
      content ? [`map.${extension}: ${content}`, `map.loud.txt: ${content.toUpperCase()}`] : [],
    );
  }

  async cleanUp(): Promise<void> {
    for (const record of await this.records()) await this.orm.destroy(record);
    for (const folder of [`${modelOf(this.Model).folder}/`, '.staging/']) {
      for await (const { key } of this.storage.list(folder)) await this.storage.delete([key]);
    }
  }
}

function fail(message: string): never {
  throw new Error(message);
}

export type AdapterRules = Record<string, (probe: AdapterProbe) => Promise<void>>;
