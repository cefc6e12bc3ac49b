import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { disk } from 'stash-magic';
import { copyFiles } from 'stash-magic/maintenance';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { filesUnder, tempFolder } from '../support/temp.js';
import { failure, textFile, treasures } from '../support/treasures.js';
import { age, createAll, LAYOUT, labelled, outcome, plant, redeclare, stamps, written } from './support.js';

const styles = { 'a.txt': labelled('a') };

async function contents(storage) {
  const found = {};
  for await (const { key } of storage.list(''))
    found[key] = String(await buffer((await storage.open(key)).body));
  return found;
}

async function moving(count) {
  const world = treasures({ map: { styles } });
  await createAll(world.Treasure, count, (id) => ({ map: textFile(`map ${id}`) }));
  const target = tempFolder();
  return { ...world, target, from: disk({ root: world.root }), to: disk({ root: target }) };
}

test('copies originals and styles of every kind with their types, and only reads the source', async () => {
  const { Treasure, root } = treasures({ map: { styles, layout: LAYOUT }, photos: { many: true, styles } });
  await Treasure.create({ map: textFile('map'), photos: [textFile('one'), textFile('two', 'two.csv')] });
  const target = tempFolder();
  const real = disk({ root: target });
  const types = [];
  const to = { ...real, move: (...args) => types.push(args[2].type) && real.move(...args) };
  const source = stamps(root);

  assert.equal(await copyFiles(Treasure, { to, dryRun: true }), { done: 3, skipped: 0, failed: [] });
  assert.equal(filesUnder(target), []);
  assert.equal(await copyFiles(Treasure, { to }), { done: 3, skipped: 0, failed: [] });
  assert.equal(await contents(to), await contents(disk({ root })));
  assert.equal(types.sort(), ['text/csv', ...Array(5).fill('text/plain')]);
  assert.equal(stamps(root), source);
});

test('a second run copies only what differs, even at the same size', async () => {
  const { Treasure, root, target, from, to } = await moving(3);
  plant(root, 'Treasure/1/map.by-hook.txt');
  await copyFiles(Treasure, { to });
  await (await Treasure.find(1)).update({ map: textFile('MAP 1') });
  rmSync(join(target, 'Treasure/2/map.a.txt'));
  const before = stamps(target);

  assert.equal(await copyFiles(Treasure, { to }), { done: 2, skipped: 1, failed: [] });
  assert.equal(written(target, before), [
    'Treasure/1/map.a.txt',
    'Treasure/1/map.txt',
    'Treasure/2/map.a.txt',
  ]);
  assert.equal(await contents(to), await contents(from));
});

test('after the switch, it catches up without overwriting newer uploads', async () => {
  const world = await moving(2);
  const { from, to } = world;
  await copyFiles(world.Treasure, { to });
  age(world.target);
  await (await world.Treasure.find(1)).update({ map: textFile('old 1') });
  const Switched = redeclare(world, { map: { styles } }, { storage: to, publicRoot: undefined });
  await (await Switched.find(2)).update({ map: textFile('new 2') });
  await Switched.create({ map: textFile('new 3') });

  assert.equal(await copyFiles(Switched, { from }), { done: 1, skipped: 2, failed: [] });
  assert.equal(Object.values(await contents(to)).sort(), [
    'a new 2',
    'a new 3',
    'a old 1',
    'new 2',
    'new 3',
    'old 1',
  ]);
});

test('an upload that comes during the copy stays', async () => {
  const world = await moving(1);
  const Switched = redeclare(world, { map: { styles } }, { storage: world.to, publicRoot: undefined });
  async function open(key) {
    if (key.endsWith('map.txt')) await (await Switched.find(1)).update({ map: textFile('newer') });
    return world.from.open(key);
  }
  assert.equal(await copyFiles(Switched, { from: { ...world.from, open } }), {
    done: 0,
    skipped: 1,
    failed: [],
  });
  assert.equal(await contents(world.to), {
    'Treasure/1/map.txt': 'newer',
    'Treasure/1/map.a.txt': 'a newer',
  });
});

test('bad sources and damaged copies are failures that leave nothing in the target', async () => {
  const { Treasure, root, target, to } = await moving(3);
  rmSync(join(root, 'Treasure/1/map.txt'));
  plant(root, 'Treasure/2/map.txt', 'cut');
  const put = async (key, body, options) =>
    to.put(key, Readable.from([(await buffer(body)).reverse()]), options);
  const { failed } = outcome(await copyFiles(Treasure, { to: { ...to, put } }));
  assert.equal(failed, [
    'Treasure 1 map FILE_MISSING',
    'Treasure 2 map ORIGINAL_MISMATCH',
    'Treasure 3 map COPY_CORRUPT',
  ]);
  assert.equal(filesUnder(target), []);
  for (const options of [{}, { to: 'folder' }, { from: to, to }])
    await failure('INVALID_OPTION', copyFiles(Treasure, options));
});

test.run();
