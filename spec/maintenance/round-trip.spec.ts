import { disk, doctor, regenerate } from 'stash-magic';
import { copyFiles, importFiles } from 'stash-magic/maintenance';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { filesUnder, tempFolder } from '../support/temp.js';
import { treasures } from '../support/treasures.js';
import { age, findings, labelled, plant, redeclare } from './support.js';

test('files are imported, restyled, pruned and copied', async () => {
  const world = treasures({ map: { styles: { 'a.txt': labelled('old') } } });
  const [from, backup] = [tempFolder(), tempFolder()];
  world.sqlite.exec("insert into treasures (name) values ('one.txt'), ('two.txt')");
  for (const name of ['one', 'two']) plant(from, `${name}.txt`, name);
  const imported = await importFiles(world.Treasure, {
    attr: 'map',
    from,
    column: 'name',
    path: ':filename',
  });
  assert.equal(imported, { done: 2, skipped: 0, failed: [], missing: [] });

  world.sqlite.exec('delete from treasures where id = 2');
  const Treasure = redeclare(world, { map: { styles: { 'a.txt': labelled('new') } } });
  assert.equal(await regenerate(Treasure, { stale: true }), { done: 1, skipped: 0, failed: [] });
  assert.is(String(world.bytes('Treasure/1/map.a.txt')), 'new one');

  age(world.root);
  const pruned = findings(await doctor(Treasure, { prune: true }));
  assert.equal(pruned, ['fixed orphan Treasure/2/map.a.txt', 'fixed orphan Treasure/2/map.txt']);

  await copyFiles(Treasure, { to: disk({ root: backup }) });
  for (const root of [world.root, backup])
    assert.equal(filesUnder(root), ['Treasure/1/map.a.txt', 'Treasure/1/map.txt']);
});

test.run();
