import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { disk, doctor } from 'stash-magic';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { tempFolder } from '../support/temp.js';
import { failure, textFile, treasures } from '../support/treasures.js';
import { age, createAll, findings, LAYOUT, labelled, plant, redeclare, stamps } from './support.js';

const STYLED = { map: { styles: { 'a.txt': labelled('a') } } };

async function stocked(count, attachments = STYLED, options = {}) {
  const world = treasures(attachments, options);
  await createAll(world.Treasure, count, (id) => ({ map: textFile(`map ${id}`) }));
  return world;
}

test('a sound store has no findings', async () => {
  const { Treasure } = await stocked(2);
  await Treasure.create({ name: 'no file' });
  const { imageMagick, ...report } = await doctor({ Treasure });
  assert.equal(report, {
    ok: true,
    rows: 3,
    files: 2,
    counts: { fault: 0, note: 0, fixed: 0 },
    findings: [],
  });
  await failure('INVALID_OPTION', doctor(Treasure, { fixx: true }));
});

test('reports each kind of trouble and writes nothing, and fix mends what can be', async () => {
  const world = await stocked(6);
  const { Treasure, root, sqlite } = world;
  rmSync(join(root, 'Treasure/1/map.txt'));
  plant(root, 'Treasure/2/map.txt', 'cut');
  rmSync(join(root, 'Treasure/3/map.a.txt'));
  sqlite.exec("update treasures set map = '{broken' where id = 4; delete from treasures where id = 5");
  sqlite.exec(`update treasures set map = '{:size=>5, :name=>"map.txt", :type=>nil}' where id = 6`);
  plant(root, '.uploads/1-expired');
  plant(root, '.uploads/zzzzzzzz-held');
  plant(root, '.staging/Treasure/abandoned/original');
  age(root);
  plant(root, '.staging/Treasure/young/original');

  const lasting = [
    'fault missing-file Treasure/1/map.txt',
    'fault wrong-size Treasure/2/map.txt',
    'fault unreadable-column 4',
    'fault orphan Treasure/5/map.a.txt',
    'fault orphan Treasure/5/map.txt',
    'note unsettled-stage .staging/Treasure/young/',
  ];
  const mendable = [
    'fault missing-style Treasure/3/map.a.txt',
    'fault unsettled-stage .staging/Treasure/abandoned/',
    'note ruby-column 6',
    'note expired-upload .uploads/1-expired',
  ];
  const before = [stamps(root), sqlite.prepare('select * from treasures').all()];
  const report = await doctor(Treasure);
  assert.equal(findings(report), [...lasting, ...mendable].sort());
  assert.equal([report.ok, report.counts], [false, { fault: 7, note: 3, fixed: 0 }]);
  assert.equal([stamps(root), sqlite.prepare('select * from treasures').all()], before);

  const fixed = mendable.map((line) => line.replace(/\w+/, 'fixed'));
  assert.equal(findings(await doctor(Treasure, { fix: true })), [...lasting, ...fixed].sort());
  assert.equal(findings(await doctor(Treasure)), lasting.sort());
  assert.is(String(world.bytes('Treasure/3/map.a.txt')), 'a map 3');
  assert.is(world.row(6).map, '{"name":"map.txt","type":"text/plain","size":5}');
  assert.ok(world.bytes('.uploads/zzzzzzzz-held'));
});

test('a committed stage is one fault, and fix puts its files in place', async () => {
  const root = tempFolder();
  const real = disk({ root });
  let isBroken = false;
  const move = (...args) => (isBroken ? Promise.reject(new Error('no rename')) : real.move(...args));
  const { Treasure } = await stocked(1, STYLED, { storage: { ...real, move }, publicRoot: undefined });
  isBroken = true;
  await failure('SETTLE_FAILED', Treasure.create({ map: textFile('late') }));
  const kinds = async (options) =>
    (await doctor(Treasure, options)).findings.map(({ status, kind, id }) => `${status} ${kind} ${id}`);

  const faults = ['fault storage-failed undefined', 'fault unsettled-stage 2'];
  assert.equal([await kinds(), await kinds({ fix: true })], [faults, faults]);
  isBroken = false;
  assert.equal(await kinds({ fix: true }), ['fixed unsettled-stage 2']);
  assert.equal(Object.keys(stamps(root)).slice(2), ['Treasure/2/map.a.txt', 'Treasure/2/map.txt']);
});

test("on an empty table, fix deletes a record's files only for its own deletion, or by force", async () => {
  const root = tempFolder();
  const real = disk({ root });
  let isBroken = false;
  const list = (folder) => (isBroken ? assert.unreachable('no listing') : real.list(folder));
  const { Treasure, sqlite } = await stocked(2, STYLED, {
    storage: { ...real, list },
    publicRoot: undefined,
  });
  isBroken = true;
  await failure('SETTLE_FAILED', (await Treasure.find(1)).update({ map: textFile('new') }));
  await failure('SETTLE_FAILED', (await Treasure.find(2)).destroy());
  isBroken = false;
  sqlite.exec('delete from treasures');
  age(root);

  const report = await doctor(Treasure, { fix: true });
  const refusal = report.findings.find(({ kind, id }) => kind === 'unsettled-stage' && id === 1);
  assert.match(refusal.message, /Not fixed: the table is empty.*--force/);
  assert.equal(
    Object.keys(stamps(root)).map((key) => key.replace(/^\.staging.*\//, 'staged ')),
    ['staged a.txt', 'staged manifest', 'staged original', 'Treasure/1/map.a.txt', 'Treasure/1/map.txt'],
  );
  assert.ok((await doctor(Treasure, { fix: true, force: true })).ok);
  assert.equal(stamps(root), {});
});

test('a queued file is a note, and a fault once its job seems lost', async () => {
  const { Treasure, root, bytes } = await stocked(1, STYLED, { queue: { add: async () => {} } });
  assert.equal(findings(await doctor(Treasure)), ['note queued Treasure/1/map.txt']);
  age(root);
  assert.equal(findings(await doctor(Treasure)), ['fault queued Treasure/1/map.txt']);
  assert.ok((await doctor(Treasure, { fix: true })).ok);
  assert.is(String(bytes('Treasure/1/map.a.txt')), 'a map 1');
});

test('a file that the application changes during the check is no finding', async () => {
  const world = await stocked(2);
  const real = disk({ root: world.root });
  let change = async () => (await world.Treasure.find(2)).update({ map: textFile('a longer map') });
  async function stat(key) {
    if (key === 'Treasure/1/map.txt') change = await change?.().then(() => undefined);
    return real.stat(key);
  }
  const Treasure = redeclare(world, STYLED, { storage: { ...real, stat }, publicRoot: undefined });
  assert.equal(findings(await doctor(Treasure, { concurrency: 1 })), []);
  assert.is(change, undefined);
});

test("rewriting Ruby's notation never undoes an upload", async () => {
  const world = await stocked(2, { map: {} });
  world.sqlite.exec(`update treasures set map = '{name: "map.txt", type: "text/plain", size: 5}'`);
  const newer = '{"name":"map.txt","type":"text/plain","size":5,"t":"newer"}';
  const onFinding = () => world.sqlite.prepare('update treasures set map = ? where id = 2').run(newer);
  await doctor(world.Treasure, { fix: true, concurrency: 1, onFinding });
  assert.is(world.row(2).map, newer);
});

test('a column that the table lacks is a fault', async () => {
  const world = await stocked(1);
  assert.equal(findings(await doctor(redeclare(world, { ...STYLED, chart: {} }))), ['fault check-failed 1']);
});

for (const layout of [undefined, LAYOUT]) {
  test(`checks each item of a gallery, under ${layout ?? 'the default layout'}`, async () => {
    const { Treasure, bytes } = treasures({ photos: { many: true, layout, ...STYLED.map } });
    const record = await Treasure.create({ photos: ['one', 'two', 'three'].map((text) => textFile(text)) });
    const lost = [[record.photos[0]], [record.photos[2], 'a.txt']].map(([item, style]) => {
      rmSync(record.filePath(item, style, true));
      return record.filePath(item, style).replace('/stash/', '');
    });
    const expected = [`fault missing-file ${lost[0]}`, `fixed missing-style ${lost[1]}`];
    assert.equal(findings(await doctor(Treasure, { fix: true })), expected);
    assert.is(String(bytes(lost[1])), 'a three');
  });
}

test('the report keeps a thousand findings of a kind, and counts them all', async () => {
  const { Treasure, sqlite } = treasures();
  const insert = sqlite.prepare("insert into treasures (map) values ('?')");
  for (let count = 0; count < 1005; count++) insert.run();
  let heard = 0;
  const report = await doctor(Treasure, { onFinding: () => heard++ });
  assert.equal([report.findings.length, report.counts.fault, heard], [1000, 1005, 1005]);
});

test.run();
