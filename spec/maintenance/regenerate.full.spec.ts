import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { regenerate, stash } from 'stash-magic';
import { model } from 'stash-magic/kysely';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure, textFile, treasures } from '../support/treasures.js';
import { createAll, LAYOUT, labelled, outcome, plant, redeclare, stamps, written } from './support.js';

const OLD = { map: { styles: { 'a.txt': labelled('old') } } };
const NEW = { map: { styles: { 'a.txt': labelled('new') } } };

async function stocked(count, attachments = OLD) {
  const world = treasures(attachments);
  await createAll(world.Treasure, count, (id) => ({ map: textFile(`map ${id}`) }));
  return { ...world, text: (key) => world.bytes(`Treasure/${key}`)?.toString() };
}

test('remakes styles, runs afterStash, and writes no original', async () => {
  const world = await stocked(2);
  await world.Treasure.create({ name: 'no file' });
  const hooked = [];
  class Treasure extends redeclare(world, NEW) {
    afterStash(attr) {
      hooked.push(`${this.id} ${attr}`);
    }
  }
  const before = stamps(world.root);
  assert.equal(await regenerate(Treasure), { done: 2, skipped: 0, failed: [] });
  assert.equal(written(world.root, before), ['Treasure/1/map.a.txt', 'Treasure/2/map.a.txt']);
  assert.is(world.text('2/map.a.txt'), 'new map 2');
  assert.equal(hooked.sort(), ['1 map', '2 map']);
});

test("takes each model of a module's exports once, and passes over the rest", async () => {
  const { Treasure, db } = await stocked(1);
  const Base = stash(model(db, 'treasures'), { attachments: OLD });
  const exports = { Treasure, Alias: Treasure, default: { Treasure }, db, Map, nothing: null, bases: [Base] };
  assert.is((await regenerate(exports)).done, 1);
  assert.is((await regenerate([Treasure, Treasure])).done, 1);
  await failure('NO_MODELS', regenerate({ db }));
  await failure('INVALID_OPTION', regenerate([Treasure, Map]));
  await failure('INVALID_OPTION', regenerate(undefined));
});

test('refuses bad options before any work', async () => {
  const { Treasure } = treasures(OLD);
  const bad = [
    { dryrun: true },
    { styles: ['b.txt'] },
    { styles: ['a.txt'], prune: true },
    { concurrency: 0 },
    { ids: 1 },
  ];
  for (const options of bad) await failure('INVALID_OPTION', regenerate(Treasure, options));
  await failure('UNKNOWN_ATTACHMENT', regenerate(Treasure, { attr: 'mop' }));
});

test('a stopped stale run resumes, and a finished one writes nothing', async () => {
  const world = await stocked(3);
  const Treasure = redeclare(world, NEW);
  const stop = new AbortController();
  const options = { stale: true, concurrency: 1, signal: stop.signal, onProgress: () => stop.abort() };
  assert.equal(await regenerate(Treasure, options), { done: 1, skipped: 0, failed: [] });

  const seen = [];
  const onProgress = ({ done, skipped, total, remaining }) => seen.push([done, skipped, total, remaining]);
  await regenerate(Treasure, { stale: true, concurrency: 1, onProgress });
  assert.equal(seen.map(String), ['0,1,3,2', '1,1,3,1', '2,1,3,0']);

  const before = stamps(world.root);
  assert.equal(await regenerate(Treasure, { stale: true }), { done: 0, skipped: 3, failed: [] });
  assert.equal(stamps(world.root), before);
});

test('chooses by attribute, ids and starting id, and a dry run writes nothing', async () => {
  const world = await stocked(3);
  const Treasure = redeclare(world, { ...NEW, stamp: {} });
  const before = [stamps(world.root), world.row(1)];
  assert.is((await regenerate(Treasure, { dryRun: true, stale: true })).done, 3);
  assert.is((await regenerate(Treasure, { attr: 'stamp' })).done, 0);
  assert.equal([stamps(world.root), world.row(1)], before);

  assert.is((await regenerate(Treasure, { startId: '3' })).done, 1);
  const chosen = outcome(await regenerate(Treasure, { ids: [1, 1, 9] }));
  assert.equal(chosen, { done: 1, skipped: 0, failed: ['Treasure 9 undefined RECORD_NOT_FOUND'] });
  assert.equal(
    [1, 2, 3].map((id) => world.text(`${id}/map.a.txt`)),
    ['new map 1', 'old map 2', 'new map 3'],
  );
});

test('with styles, only those are made and the file stays stale', async () => {
  const world = await stocked(1);
  const Treasure = redeclare(world, {
    map: { styles: { 'a.txt': labelled('new'), 'b.txt': labelled('b') } },
  });
  await regenerate(Treasure, { styles: ['b.txt'] });
  assert.equal([world.text('1/map.a.txt'), world.text('1/map.b.txt')], ['old map 1', 'b map 1']);
  assert.is((await regenerate(Treasure, { stale: true })).done, 1);
});

test('missing makes only what is absent, and leaves a stale file stale', async () => {
  const world = await stocked(2, { map: { styles: { 'a.txt': labelled('old'), 'b.txt': labelled('b') } } });
  rmSync(join(world.root, 'Treasure/2/map.b.txt'));
  const styles = { 'a.txt': labelled('new'), 'b.txt': labelled('b'), 'c.txt': labelled('c', { lazy: true }) };
  const Treasure = redeclare(world, { map: { styles } });
  const before = stamps(world.root);
  assert.equal(await regenerate(Treasure, { missing: true, dryRun: true }), {
    done: 1,
    skipped: 1,
    failed: [],
  });
  assert.equal(await regenerate(Treasure, { missing: true }), { done: 1, skipped: 1, failed: [] });
  assert.equal(written(world.root, before), ['Treasure/2/map.b.txt']);
  assert.is((await regenerate(Treasure, { missing: true, stale: true })).done, 2);
  assert.is(world.text('1/map.a.txt'), 'new map 1');
});

test('each bad row is one failure, and keeps its old style', async () => {
  const world = await stocked(5);
  world.sqlite.exec("update treasures set map = 'not json' where id = 1");
  rmSync(join(world.root, 'Treasure/2/map.txt'));
  plant(world.root, 'Treasure/3/map.txt', 'cut');
  function process({ record, input, output }) {
    writeFileSync(output, `new ${readFileSync(input)}`);
    if (record.id === 4) throw new Error('no');
  }
  const Treasure = redeclare(world, { map: { styles: { 'a.txt': { process } } } });
  const failed = ['COLUMN_UNREADABLE', 'FILE_MISSING', 'ORIGINAL_MISMATCH', 'PROCESSOR_FAILED'].map(
    (code, index) => `Treasure ${index + 1} map ${code}`,
  );
  assert.equal(outcome(await regenerate(Treasure)), { done: 1, skipped: 0, failed });
  const labels = [1, 2, 3, 4, 5].map((id) => world.text(`${id}/map.a.txt`).slice(0, 3));
  assert.equal(labels, ['old', 'old', 'old', 'old', 'new']);
});

test('the original is checked even when only the hook runs, and a failed hook leaves the file stale', async () => {
  const world = await stocked(2);
  plant(world.root, 'Treasure/1/map.txt', 'cut');
  const hooked = [];
  class Treasure extends redeclare(world, { map: {} }) {
    afterStash() {
      hooked.push(this.id);
      if (hooked.length === 1) throw new Error('once');
    }
  }
  const failed = ['Treasure 1 map ORIGINAL_MISMATCH', 'Treasure 2 map AFTER_STASH_FAILED'];
  assert.equal(outcome(await regenerate(Treasure)).failed, failed);
  assert.is((await regenerate(Treasure, { stale: true })).done, 1);
  assert.equal(hooked, [2, 2]);
});

test('a table that cannot be read is one failure, and the next model runs', async () => {
  const { Treasure, db, publicRoot } = await stocked(1);
  class Ghost extends stash(model(db, 'ghosts'), { publicRoot, attachments: OLD }) {}
  const { done, failed } = await regenerate([Ghost, Treasure]);
  assert.equal([done, failed.map(({ model }) => model)], [1, ['Ghost']]);
});

test('an upload that arrives mid-run wins', async () => {
  const world = await stocked(1);
  async function process({ output }) {
    writeFileSync(output, 'made from the old upload');
    await (await world.Treasure.find(1)).update({ map: textFile('newer') });
  }
  const Treasure = redeclare(world, { map: { styles: { 'a.txt': { process } } } });
  assert.equal(await regenerate(Treasure), { done: 0, skipped: 1, failed: [] });
  assert.equal([world.text('1/map.txt'), world.text('1/map.a.txt')], ['newer', 'old newer']);
});

test('prune deletes undeclared styles, and never an original, whatever its name', async () => {
  const world = await stocked(1);
  const column = (name) => JSON.stringify({ name, type: 'text/plain', size: 7 });
  world.sqlite
    .prepare('insert into treasures (map, stamp) values (?, ?)')
    .run(column('map.v2.txt'), column('map.s.txt'));
  for (const name of ['map.v2.txt', 'map.s.txt', 'map.a.txt', 'mappy.a.txt'])
    plant(world.root, `Treasure/2/${name}`);
  const Treasure = redeclare(world, { map: { styles: { 'b.txt': labelled('b') } }, stamp: {} });

  await regenerate(Treasure);
  assert.is(world.text('1/map.a.txt'), 'old map 1');
  assert.equal(await regenerate(Treasure, { prune: true, missing: true }), {
    done: 2,
    skipped: 1,
    failed: [],
  });
  const left = ['1/map.b.txt', '1/map.txt', '2/map.b.txt', '2/map.s.txt', '2/map.v2.txt', '2/mappy.a.txt'];
  assert.equal(
    world.files(),
    left.map((key) => `Treasure/${key}`),
  );

  const Clashing = redeclare(world, { map: { styles: { 'V2.txt': labelled('b') } } });
  assert.equal(outcome(await regenerate(Clashing)).failed, ['Treasure 2 map INVALID_STYLE']);
});

for (const layout of [undefined, LAYOUT]) {
  test(`each item of a gallery is a file, under ${layout ?? 'the default layout'}`, async () => {
    const gallery = (styles) => ({ photos: { many: true, layout, styles } });
    const world = treasures(gallery({ 'a.txt': labelled('a') }));
    await world.Treasure.create({ photos: [textFile('one'), textFile('two')] });
    const Treasure = redeclare(world, gallery({ 'b.txt': labelled('b') }));
    const contents = () =>
      world
        .files()
        .map((key) => String(world.bytes(key)))
        .sort();

    assert.is((await regenerate(Treasure, { stale: true, prune: true })).done, 2);
    assert.equal(contents(), ['b one', 'b two', 'one', 'two']);
    assert.is((await regenerate(Treasure, { stale: true })).skipped, 2);

    const record = await Treasure.find(1);
    rmSync(record.filePath(record.photos[1], 'b.txt', true));
    assert.equal(await regenerate(Treasure, { missing: true }), { done: 1, skipped: 1, failed: [] });
    assert.equal(contents(), ['b one', 'b two', 'one', 'two']);
  });
}

test("a subclass's rows are done in its own folder, and are no failures of its parent", async () => {
  const world = await stocked(1);
  await class Relic extends world.Treasure {}.create({ map: textFile('relic') });
  const Treasure = redeclare(world, NEW);
  class Relic extends Treasure {}
  assert.equal(await regenerate({ Treasure, Relic }), { done: 2, skipped: 2, failed: [] });
  assert.equal(world.files(), [
    'Relic/2/map.a.txt',
    'Relic/2/map.txt',
    'Treasure/1/map.a.txt',
    'Treasure/1/map.txt',
  ]);
  assert.is(String(world.bytes('Relic/2/map.a.txt')), 'new relic');
});

test('works on as many records at once as it is told', async () => {
  const world = await stocked(3);
  const waiting = [];
  let most = 0;
  class Treasure extends redeclare(world, OLD) {
    async afterStash() {
      if (this.id === 3) return assert.is(most, 2, 'the third began before the first two had met');
      await new Promise((resolve) => {
        most = waiting.push(resolve);
        if (most === 2) for (const release of waiting) release();
      });
    }
  }
  assert.equal(await regenerate(Treasure, { concurrency: 2 }), { done: 3, skipped: 0, failed: [] });
});

test.run();
