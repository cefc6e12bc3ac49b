import fs, { createReadStream, existsSync, readdirSync, statSync, symlinkSync, utimesSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { join, relative } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { disk } from '../../src/storage/disk.js';
import { putFile } from '../../src/storage/helpers.js';
import { memory } from '../../src/storage/memory.js';
import { checkStorage } from '../../src/testing/index.js';
import { filesUnder, tempFolder } from '../support/temp.js';
import { churn, DAY, failingAfter, fails, keysOf, killMidPut, put, TYPE, text } from './helpers.js';

const modeOf = (...path) => statSync(join(...path)).mode & 0o7777;

const hasOtherDisk = existsSync('/dev/shm') && statSync('/dev/shm').dev !== statSync(tempFolder()).dev;

/** What `work` flushes and renames, in order. */
async function effectsOf(root, work) {
  const effects: string[] = [];
  const { open, rename } = fs.promises;
  const name = (path) => relative(root, path).replace(/\.stash-tmp\/.*/, 'temp') || '.';
  fs.promises.rename = (from, to) => rename(from, to).then(() => void effects.push(`rename to ${name(to)}`));
  fs.promises.open = async (path, ...rest) => {
    const handle = await open(path, ...rest);
    const sync = handle.sync.bind(handle);
    return Object.assign(handle, { sync: () => sync().then(() => effects.push(`flush ${name(path)}`)) });
  };
  syncBuiltinESMExports();
  try {
    await work();
  } finally {
    Object.assign(fs.promises, { open, rename });
    syncBuiltinESMExports();
  }
  return effects;
}

test('conforms, and leaves no folder behind', async () => {
  const root = tempFolder();
  await checkStorage(disk({ root, url: '/stash' }));
  assert.equal(readdirSync(root, { recursive: true }), ['.stash-tmp']);
});

test('creates nothing before the first write', async () => {
  const root = join(tempFolder(), 'stash');
  const storage = disk({ root });
  assert.not('url' in storage);
  assert.equal(await keysOf(storage), []);
  await storage.delete(['a/b']);
  await fails(storage.move('a/b', 'c/d', TYPE), 'FILE_MISSING');
  await fails(put(storage, '../a', 'x'), 'INVALID_KEY');
  assert.equal(readdirSync(join(root, '..')), []);
});

test('modes are exact whatever the umask', async () => {
  const umask = process.umask();
  try {
    for (const mask of [0o077, 0]) {
      process.umask(mask);
      for (const modes of [{}, { fileMode: 0o660, folderMode: 0o2770 }]) {
        const root = join(tempFolder(), 'public', 'stash');
        const storage = disk({ root, ...modes });
        await put(storage, '.staging/a', 'x');
        await storage.move('.staging/a', 'Model/1/a', TYPE);
        assert.is(modeOf(root, 'Model/1/a'), modes.fileMode ?? 0o644);
        for (const folder of ['..', '.', 'Model', 'Model/1']) {
          assert.is(modeOf(root, folder), modes.folderMode ?? 0o755);
        }
      }
    }
  } finally {
    process.umask(umask);
  }
});

test('refuses a missing root, and modes written in decimal', async () => {
  await fails(() => disk({}), 'INVALID_OPTION', /^root/);
  await fails(() => disk({ root: 'a', fileMode: 644 }), 'INVALID_OPTION', /0o644/);
  await fails(() => disk({ root: 'a', folderMode: 755 }), 'INVALID_OPTION', /0o755/);
});

test('flushes a file before its rename, then just the folders that gained an entry', async () => {
  const root = tempFolder();
  const storage = disk({ root });
  await put(storage, 'Model/1/a', 'x');
  const written = await effectsOf(root, () => put(storage, 'Model/1/b', 'x'));
  assert.equal(written, ['flush temp', 'rename to Model/1/b', 'flush Model/1']);
  const [first, ...flushed] = await effectsOf(root, () => storage.move('Model/1/b', 'Model/2/b', TYPE));
  assert.equal([first, ...flushed.sort()], ['rename to Model/2/b', 'flush Model', 'flush Model/2']);
  assert.equal(await effectsOf(root, () => storage.delete(['Model/2/b'])), []);
});

test('moves that run together share the flushes of their folders', async () => {
  const root = tempFolder();
  const storage = disk({ root });
  const names = ['a', 'b', 'c', 'd', 'e', 'f', 'g', 'h'];
  for (const name of [...names, 'Model/1/first']) await put(storage, name, name);
  const effects = await effectsOf(root, () =>
    Promise.all(names.map((name) => storage.move(name, `Model/1/${name}`, TYPE))),
  );
  assert.is(effects.at(-1), 'flush Model/1');
  assert.ok(effects.filter((effect) => effect.startsWith('flush')).length < names.length);
});

test('a local file is copied and flushed like any other, with the mode of the storage', async () => {
  const source = join(tempFolder(), 'file');
  for (const [sourceMode, fileMode] of [
    [0o600, 0o644],
    [0o644, 0o600],
    [0o644, 0o444],
  ]) {
    const root = tempFolder();
    const storage = disk({ root, fileMode });
    await put(storage, 'Model/a', 'old');
    fs.writeFileSync(source, 'new');
    fs.chmodSync(source, sourceMode);
    const effects = await effectsOf(root, () => putFile(storage, 'Model/a', source, TYPE));
    assert.equal(effects, ['flush temp', 'rename to Model/a', 'flush Model']);
    fs.writeFileSync(source, 'edited');
    assert.equal([await text(storage, 'Model/a'), modeOf(root, 'Model/a')], ['new', fileMode]);
  }
});

test('many local files at once hold few descriptors, and reach other storages whole', async () => {
  const [storage, other, source] = [disk({ root: tempFolder() }), memory(), join(tempFolder(), 'file')];
  fs.writeFileSync(source, 'x');
  const descriptors = () => readdirSync('/dev/fd').length;
  const before = descriptors();
  const counts = await Promise.all(
    Array.from({ length: 80 }, (_, index) => putFile(storage, `${index}/a`, source, TYPE).then(descriptors)),
  );
  assert.ok(Math.max(...counts) < before + 50);
  fs.writeFileSync(source, 'long'.repeat(200_000));
  await putFile(other, 'a', source, TYPE);
  assert.is(await text(other, 'a'), 'long'.repeat(200_000));
  await fails(putFile(other, 'a', `${source}.absent`, TYPE), 'ENOENT');
});

test('a wrapper that replaces put sees local files and copies', async () => {
  const [inner, source] = [disk({ root: tempFolder() }), join(tempFolder(), 'file')];
  fs.writeFileSync(source, 'a');
  const wrapper = { ...inner, put: async (key, body) => put(inner, key, `${await body.toArray()}!`) };
  await putFile(wrapper, 'a', source, TYPE);
  await wrapper.copy('a', 'b', TYPE);
  assert.equal([await text(inner, 'a'), await text(inner, 'b')], ['a!', 'a!!']);
});

test('only their own folder lists the claims', async () => {
  for (const storage of [disk({ root: tempFolder() }), memory()]) {
    for (const key of ['.claims/A', '.trash/a', 'A/.claims/a']) await put(storage, key, 'x');
    assert.equal(await keysOf(storage), ['.trash/a', 'A/.claims/a']);
    assert.equal(await keysOf(storage, '.claims/'), ['.claims/A']);
  }
});

test('a failed put leaves no file and no folder, even if its body fails before it is read', async () => {
  const root = tempFolder();
  const storage = disk({ root });
  await fails(put(storage, 'Model/1/a', failingAfter(100)), 'BODY_FAILED');
  await fails(storage.put('Model/1/a', createReadStream(join(root, 'absent')), TYPE), 'ENOENT');
  assert.equal(readdirSync(root, { recursive: true }), ['.stash-tmp']);
});

test('a killed put shows nothing, and is swept once it is a day old', async () => {
  const root = tempFolder();
  await killMidPut({ root });
  const [temp] = filesUnder(root);
  assert.match(temp, /^\.stash-tmp\//);
  assert.equal(await keysOf(disk({ root })), []);
  await put(disk({ root }), 'a', 'x');
  assert.equal(filesUnder(root), [temp, 'a']);
  const past = new Date(Date.now() - DAY - 1000);
  utimesSync(join(root, temp), past, past);
  await put(disk({ root }), 'a', 'x');
  assert.equal(filesUnder(root), ['a']);
});

test('a first write sweeps empty stages, and no others', async () => {
  const root = tempFolder();
  await put(disk({ root }), '.staging/Model/full/a', 'x');
  fs.mkdirSync(join(root, '.staging/Model/empty'));
  await put(disk({ root }), 'a', 'x');
  assert.equal(readdirSync(join(root, '.staging/Model'), { recursive: true }), ['full', 'full/a']);
});

test('writers survive each other emptying their folders', async () => {
  const root = tempFolder();
  await Promise.all([1, 2, 3, 4, 5, 6].map((name) => churn(disk({ root }), name, 20)));
  assert.equal(readdirSync(root, { recursive: true }), ['.stash-tmp']);
});

test('of two moves of one file, one wins and the other finds it missing', async () => {
  const storage = disk({ root: tempFolder() });
  await put(storage, 'from/a', 'x');
  const results = await Promise.allSettled([1, 2].map(() => storage.move('from/a', 'to/a', TYPE)));
  assert.equal(results.map((result) => result.reason?.code).sort(), ['FILE_MISSING', undefined]);
  assert.is(await text(storage, 'to/a'), 'x');
});

test('a folder that is a dangling link fails the move and keeps the source', async () => {
  const root = tempFolder();
  symlinkSync(join(root, 'unmounted'), join(root, 'Model'));
  const storage = disk({ root });
  await put(storage, 'a', 'kept');
  await fails(storage.move('a', 'Model/1/a', TYPE), 'ENOENT');
  assert.is(await text(storage, 'a'), 'kept');
});

(hasOtherDisk ? test : test.skip)('puts and moves across a mount point', async () => {
  const [root, other] = [tempFolder(), fs.mkdtempSync('/dev/shm/stash-spec-')];
  try {
    symlinkSync(other, join(root, 'Model'));
    const storage = disk({ root, fileMode: 0o640 });
    await put(storage, 'Model/1/a', 'old');
    await put(storage, '.staging/token/a', 'new');
    await storage.move('.staging/token/a', 'Model/1/a', TYPE);
    assert.is(await text(storage, 'Model/1/a'), 'new');
    assert.is(modeOf(other, '1/a'), 0o640);
    assert.equal(await keysOf(storage), ['Model/1/a']);
    assert.equal(readdirSync(other, { recursive: true }).sort(), ['.stash-tmp', '1', '1/a']);
    await storage.move('Model/1/a', 'back', TYPE);
    assert.is(await text(storage, 'back'), 'new');
    assert.equal(filesUnder(root), ['Model', 'back']);
    assert.equal(readdirSync(other), ['.stash-tmp']);
  } finally {
    fs.rmSync(other, { recursive: true });
  }
});

const scratchFile = () => {
  const path = join(tempFolder(), 'large');
  fs.writeFileSync(path, 'x'.repeat(300_000), { mode: 0o600 });
  utimesSync(path, 0, 0);
  return path;
};

test('a large scratch file is written only once, and no two keys share it', async () => {
  const [root, path] = [tempFolder(), scratchFile()];
  const storage = disk({ root });
  await put(storage, 'first', 'x');
  const effects = await effectsOf(root, () => putFile(storage, 'a', path, TYPE));
  await putFile(storage, 'b', path, TYPE);
  await storage.copy('b', 'c', TYPE);
  const [a, b, c] = ['a', 'b', 'c'].map((key) => statSync(join(root, key)));
  assert.equal(effects, ['flush temp', 'rename to a', 'flush .']);
  assert.is(
    a.ino === statSync(path).ino,
    process.platform === 'linux' && !existsSync('/sys/fs/selinux/enforce'),
  );
  assert.equal([modeOf(root, 'a'), b.nlink, c.nlink, a.mtimeMs > Date.now() - DAY], [0o644, 1, 1, true]);
});

test('a large scratch file is copied where its group or an ACL could decide who reads it', async () => {
  const root = tempFolder();
  const storage = disk({ root, fileMode: 0o640 });
  await put(storage, 'first', 'x');
  await putFile(storage, 'a', scratchFile(), TYPE);
  assert.equal([statSync(join(root, 'a')).nlink, modeOf(root, 'a')], [1, 0o640]);
});

test.run();
