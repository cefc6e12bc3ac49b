import { randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { isAbsolute } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { types } from 'node:util';
import { allFinished } from '../limit.js';
import { expectRejection, expectSame, OPTIONS, type StorageProbe } from './storage-probe.js';

const MIB = 2 ** 20;
const AWKWARD_NAMES = ['a b+c.txt', '100%25 #1?.txt', 'é 地図 🗺.txt', `it's <a> & "b";=.txt`, 'a_c', 'abc'];

/** The contract of `Storage`, a rule at a time. */
export const rules: Record<string, (probe: StorageProbe) => Promise<void>> = {
  async 'put stores exactly the bytes it is given, with options that check accepts'(probe) {
    await probe.storage.check?.(OPTIONS);
    // The largest is past the size at which storages split a file into parts.
    for (const size of [0, 1, MIB, 9 * MIB + 1]) {
      const bytes = randomBytes(size);
      await probe.put('file', bytes);
      await probe.expectBytes('file', bytes);
    }
  },

  async 'put shows nothing until it is complete'(probe) {
    await probe.put('file', 'old');
    async function* watched() {
      yield randomBytes(MIB);
      await setTimeout(50);
      await probe.expectBytes('file', 'old');
      await probe.expectNames(['file']);
      yield randomBytes(1);
    }
    await probe.put('file', watched());
  },

  async 'a put whose body fails rejects and changes nothing'(probe) {
    async function* failing() {
      yield randomBytes(MIB);
      await setTimeout(10);
      throw new Error('The body failed.');
    }
    await probe.put('file', 'old');
    for (const name of ['file', 'new']) await expectRejection('put', probe.put(name, failing()));
    await probe.expectBytes('file', 'old');
    await probe.expectNames(['file']);
  },

  async 'simultaneous puts leave one whole file'(probe) {
    const versions = [1, 2, 3, 4].map((count) => randomBytes(count * 150_000));
    await allFinished(versions.map((bytes) => probe.put('file', bytes)));
    const stored = await buffer((await probe.open('file')).body);
    if (!versions.some((bytes) => bytes.equals(stored))) throw new Error('the file is none of those put');
  },

  async 'a reader of a replaced file gets all the old bytes or an error'(probe) {
    const old = randomBytes(MIB);
    await probe.put('file', old);
    const { body } = await probe.open('file');
    body.on('error', () => {});
    await probe.put('file', randomBytes(MIB));
    const bytes = await buffer(body).catch(() => old);
    if (!bytes.equals(old)) throw new Error(`it got ${bytes.length} other bytes, and no error`);
  },

  async 'stat, open and list agree on key, size, time and etag'(probe) {
    await probe.put('file', 'four');
    const opened = await probe.open('file');
    opened.body.destroy();
    const found = { stat: await probe.stat('file'), open: opened, list: (await probe.list())[0] };
    for (const [method, object] of Object.entries(found)) {
      expectSame(`the key from ${method}`, object?.key, probe.key('file'));
      expectSame(`the size from ${method}`, object?.size, 4);
      expectSame(`the etag from ${method}`, object?.etag, opened.etag);
      const age = types.isDate(object?.modified) ? Date.now() - object.modified.getTime() : Number.NaN;
      if (!(Math.abs(age) < 3_600_000))
        throw new Error(`modified from ${method} is no Date of the last hour`);
    }
  },

  async 'an etag is unquoted, and changes with the bytes'(probe) {
    await probe.put('file', 'one');
    const before = (await probe.stat('file'))?.etag;
    if (!before || !/^[!#-~]+$/.test(before)) throw new Error(`${before} does not fit between HTTP's quotes`);
    await probe.put('file', 'two');
    if ((await probe.stat('file'))?.etag === before) throw new Error('other bytes kept the etag');
  },

  async 'a range includes both ends, stops at the end of the file, and keeps the whole size'(probe) {
    const bytes = randomBytes(MIB);
    await probe.put('file', bytes);
    const ranges = [
      { start: 0, end: 0 },
      { start: 5, end: 9 },
      { start: MIB / 4 - 1, end: MIB / 2 },
      { start: MIB - 1, end: 2 * MIB },
      { start: MIB, end: 2 * MIB },
    ];
    for (const range of ranges)
      await probe.expectBytes('file', bytes.subarray(range.start, range.end + 1), range);
    const opened = await probe.open('file', ranges[1]);
    opened.body.destroy();
    expectSame('size', opened.size, MIB);
    await probe.put('empty', '');
    await probe.expectBytes('empty', '', ranges[0]);
  },

  async 'a missing key is null to stat, and FILE_MISSING to open, move and copy'(probe) {
    await probe.put('folder/file', 'kept');
    for (const name of ['absent', 'folder', 'folder/file/below']) {
      expectSame(`stat of ${name}`, await probe.stat(name), null);
      await expectRejection(`open of ${name}`, probe.open(name), 'FILE_MISSING');
      await expectRejection(`move of ${name}`, probe.move(name, 'folder/file'), 'FILE_MISSING');
      await expectRejection(`copy of ${name}`, probe.copy(name, 'folder/file'), 'FILE_MISSING');
    }
    await probe.expectBytes('folder/file', 'kept');
  },

  async 'move replaces the target and removes the source, and copy keeps it'(probe) {
    for (const content of ['the first', 'second', '']) {
      await probe.put('.staged/file', content);
      expectSame('the number of staged files', (await probe.list(`.${probe.folder}`)).length, 1);
      await probe.move('.staged/file', 'new/folder/file');
      await probe.expectBytes('new/folder/file', content);
      expectSame('stat of the source', await probe.stat('.staged/file'), null);
    }
    await probe.put('.staged/file', 'hinted');
    await probe.storage.move(probe.key('.staged/file'), probe.key('new/folder/file'), {
      ...OPTIONS,
      keepSource: true,
    });
    await probe.delete('.staged/file');
    await probe.expectBytes('new/folder/file', 'hinted');
    await probe.put('target', 'old');
    await probe.copy('new/folder/file', 'target');
    await probe.expectBytes('target', 'hinted');
    await probe.put('target', 'newer');
    await probe.expectBytes('new/folder/file', 'hinted');
  },

  async 'a move onto itself keeps the file'(probe) {
    await probe.put('file', 'kept');
    await probe.move('file', 'file');
    await probe.copy('file', 'file');
    await probe.expectBytes('file', 'kept');
  },

  async 'delete removes exactly its keys, and ignores missing ones'(probe) {
    for (const name of ['1/map', '1/map.gif', '1/mappy', '10/map']) await probe.put(name, 'x');
    await probe.delete();
    await probe.delete('1/map', 'absent', '1/map.gif', '1/map', '10');
    await probe.expectNames(['1/mappy', '10/map']);
  },

  async 'list gives all under a folder and no more, with each folder together'(probe) {
    const names = ['1/a', '10/a', '1/deep/b', '2/a', '1.txt', '1/z', '10/z'];
    for (const name of names) await probe.put(name, 'x');
    await probe.expectNames(names);
    await probe.expectNames(['1/a', '1/deep/b', '1/z'], '1/');
    for (const folder of ['absent/', '_/', '%/']) await probe.expectNames([], folder);
    const folders = (await probe.list()).map(({ key }) => key.slice(probe.folder.length).split('/')[0]);
    const runs = folders.filter((folder, index) => folder !== folders[index - 1]);
    expectSame('the order of folders', runs, [...new Set(runs)]);
  },

  async 'keys keep their spaces, punctuation, Unicode and case'(probe) {
    const names = [...AWKWARD_NAMES, 'Upper.JPG'];
    for (const name of names) {
      await probe.put(`from/${name}`, name);
      await probe.move(`from/${name}`, name);
    }
    await probe.expectNames(names);
    for (const name of names) await probe.expectBytes(name, name);
    await probe.delete(...names);
    await probe.expectNames([]);
  },

  async 'a key with a .. part is refused'(probe) {
    // If the storage follows the path, it stays within this rule's own folder.
    const key = `${probe.folder}folder/../file`;
    await probe.put('file', 'kept');
    await expectRejection(
      'open',
      probe.storage.open(key).then(({ body }) => body.destroy()),
      'INVALID_KEY',
    );
    await expectRejection('delete', probe.storage.delete([key]), 'INVALID_KEY');
  },

  async 'url escapes its key, and path leads to the bytes'(probe) {
    for (const name of AWKWARD_NAMES) {
      await probe.put(name, name);
      const url = probe.storage.url?.(probe.key(name));
      if (url !== undefined && (/[^!-~]|["<>]/.test(url) || !pathOf(url).endsWith(name))) {
        throw new Error(`${url} does not lead to ${name}`);
      }
      const path = probe.storage.path?.(probe.key(name));
      if (path !== undefined && !(isAbsolute(path) && (await readFile(path, 'utf8')) === name)) {
        throw new Error(`${path} is not the absolute path of ${name}`);
      }
    }
  },
};

/** S3 storage writes a byte that its server refuses as `!XX`. */
function pathOf(url: string): string {
  const path = decodeURIComponent(new URL(url, 'http://localhost').pathname);
  return path.replace(/(?:![0-9A-F]{2})+/g, (bytes) =>
    Buffer.from(bytes.replaceAll('!', ''), 'hex').toString(),
  );
}
