import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { hasCode, messageOf, show } from '../errors.js';
import { copyWithin } from '../storage/helpers.js';
import type { ByteRange, Storage, StoredObject } from '../storage/storage.js';

export const OPTIONS = { type: 'application/octet-stream' };

/** One rule's view of a storage. Names are relative to a folder of its own, which it empties after. */
export class StorageProbe {
  readonly #used = new Set<string>();

  constructor(
    readonly storage: Storage,
    readonly folder: string,
  ) {}

  /** A name that starts with a dot gives a key that does, like the library's staged files. */
  key(name: string): string {
    const key = name.startsWith('.') ? `.${this.folder}${name.slice(1)}` : this.folder + name;
    this.#used.add(key);
    return key;
  }

  put(name: string, content: string | Buffer | AsyncIterable<Buffer>): Promise<void> {
    const source = typeof content === 'string' ? Buffer.from(content) : content;
    return this.storage.put(this.key(name), Readable.from(source, { objectMode: false }), OPTIONS);
  }

  move(from: string, to: string): Promise<void> {
    return this.storage.move(this.key(from), this.key(to), OPTIONS);
  }

  copy(from: string, to: string): Promise<void> {
    return copyWithin(this.storage, this.key(from), this.key(to), OPTIONS);
  }

  delete(...names: string[]): Promise<void> {
    return this.storage.delete(names.map((name) => this.key(name)));
  }

  open(name: string, range?: ByteRange) {
    return this.storage.open(this.key(name), range);
  }

  stat(name: string): Promise<StoredObject | null> {
    return this.storage.stat(this.key(name));
  }

  async list(folder = this.folder): Promise<StoredObject[]> {
    const found: StoredObject[] = [];
    for await (const object of this.storage.list(folder)) {
      // Stops at once, since a storage that ignores the folder may hold millions of files.
      if (!object.key.startsWith(folder)) throw new Error(`list(${show(folder)}) gave ${show(object.key)}`);
      found.push(object);
    }
    return found;
  }

  async expectNames(expected: string[], subfolder = ''): Promise<void> {
    const names = (await this.list(this.folder + subfolder)).map(({ key }) => key.slice(this.folder.length));
    expectSame(`the listing of ${show(subfolder)}`, names.sort(), expected.toSorted());
  }

  async expectBytes(name: string, expected: string | Buffer, range?: ByteRange): Promise<void> {
    const bytes = await buffer((await this.open(name, range)).body);
    if (bytes.equals(Buffer.from(expected))) return;
    const what = range ? `${name} in ${show(range)}` : name;
    throw new Error(`${what} gave ${bytes.length} bytes that are not the ${expected.length} expected`);
  }

  cleanUp(): Promise<void> {
    return this.storage.delete([...this.#used]);
  }
}

export function expectSame(what: string, actual: unknown, expected: unknown): void {
  if (JSON.stringify(actual) === JSON.stringify(expected)) return;
  throw new Error(`${what} is ${show(actual)}, not ${show(expected)}`);
}

export async function expectRejection(what: string, attempt: Promise<unknown>, code?: string): Promise<void> {
  try {
    await attempt;
  } catch (cause) {
    if (code === undefined || hasCode(cause, code)) return;
    throw new Error(`${what} rejected without the code ${code}: ${messageOf(cause)}`, { cause });
  }
  throw new Error(`${what} did not reject`);
}
