import { execFileSync, spawnSync } from 'node:child_process';
import { doctor, imageMagickEngine, memory } from 'stash-magic';
import { createFixtureFiles, sampleUpload } from 'stash-magic/testing';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { LAYOUT, stamps } from '../maintenance/support.js';
import { assertColor, assertQuarters, drawImage, readImage, saveImage } from '../support/images.js';
import { bytesOf, failure, treasures } from '../support/treasures.js';

const color = [200, 30, 90];
const IMAGES = ['image/png', 'image/jpeg', 'image/gif', 'image/webp'];

for (const type of IMAGES) {
  test(`${type} decodes to its size and colour, with no warning`, async () => {
    const cases = [
      [1, 1, [0, 0, 0]],
      [2, 3, [255, 255, 255]],
      [33, 17, [0, 0, 255]],
      [3000, 2701, color],
    ];
    for (const [width, height, color] of cases) {
      const bytes = await bytesOf(sampleUpload({ type, width, height, color }));
      const image = await readImage(bytes);
      assert.is(image.size, `${width}x${height}`);
      assertColor(image.pixel(0, 0), color, 2);
      assertColor(image.pixel(width - 1, height - 1), color, 2);
      if (width < 100) execFileSync('convert', ['-regard-warnings', saveImage(bytes, 'sample'), 'null:']);
    }
  });
}

for (const type of [...IMAGES, 'application/pdf']) {
  test(`${type} of an exact size passes validation, and gives styles`, async () => {
    const rules = { types: [type], minSize: 200_001, maxSize: 200_001, styles: { 'a.png': '30x' } };
    const { Treasure, bytes } = treasures({ map: rules });
    const { map } = await Treasure.create({ map: sampleUpload({ type, size: 200_001, color }) });
    assert.equal([map.type, map.size], [type, 200_001]);
    const style = await readImage(bytes('Treasure/1/map.a.png'));
    assert.is(style.size, '30x20');
    assertColor(style.pixel(15, 10), color, 3);
  });
}

test('a PDF needs no repair', async () => {
  const path = saveImage(await bytesOf(sampleUpload({ name: 'a.pdf', size: 5000 })), 'a.pdf');
  const { stdout, stderr } = spawnSync('pdfinfo', [path], { encoding: 'utf8' });
  assert.match(stdout, /Page size:\s+120 x 80/);
  assert.is(stderr, '');
});

test('every type is stored as itself, in memory and with no ImageMagick', async () => {
  const engine = imageMagickEngine({ binary: saveImage('', 'no-program') });
  const world = treasures({ map: {} }, { engine, storage: memory(), publicRoot: undefined });
  class Treasure extends world.Treasure {
    afterStash() {}
  }
  const others = ['pdf', 'zip', 'json', 'octet-stream'].map((name) => `application/${name}`);
  for (const type of [...IMAGES, ...others, 'text/plain', 'text/csv']) {
    for (const size of [undefined, 4321]) {
      const upload = sampleUpload({ type, size });
      const { map } = await Treasure.create({ map: upload });
      assert.equal([map.type, map.size], [type, size ?? upload.size]);
    }
  }
});

test('refuses what it cannot make', async () => {
  const bad = [
    { type: 'video/mp4' },
    { size: 10 },
    { size: 999.5 },
    { width: 0 },
    { color: [256, 0, 0] },
    { kind: 'png' },
  ];
  for (const options of bad) await failure('INVALID_OPTION', () => sampleUpload(options));
});

test('fixture rows get their files and styles, once', async () => {
  const { Treasure, sqlite, bytes, root } = treasures({
    map: { styles: { 'a.png': '30x' } },
    stamp: {},
    instructions: {},
    photos: { many: true, styles: { 'a.png': '60x' } },
  });
  const insert = sqlite.prepare(
    'insert into treasures (map, stamp, instructions, photos) values (?, ?, ?, ?)',
  );
  const photo = (k, more) => ({ name: `photos-${k}.gif`, type: 'image/gif', size: 900, k, ...more });
  const p = LAYOUT.replace(':model/:attr', 'Treasure/photos-b').replace(':basename', 'b');
  insert.run(
    '{"name":"map.jpg","type":"image/jpeg","size":2074,"w":200,"h":200}',
    '{:name=>"stamp.PNG", :type=>"image/png", :size=>1}',
    '{"name":"instructions.mp4","type":"video/mp4","size":50}',
    JSON.stringify([photo('a'), photo('b', { p })]),
  );
  insert.run('{"name":"map.png","type":"image/png","size":0}', null, null, null);
  const real = saveImage(await drawImage(), 'real.png');
  const source = ({ id }) => (id === 2 ? real : undefined);

  await createFixtureFiles({ Treasure }, { source });
  assert.is(bytes('Treasure/1/map.jpg').length, 2074);
  const sizeOf = async (key) => (await readImage(bytes(`Treasure/${key}`))).size;
  const keys = ['1/map.a.png', '1/stamp.stash_thumb.gif', '1/photos-a.a.png', 'photos-b/000/000/001/a/b.png'];
  assert.equal(await Promise.all(keys.map(sizeOf)), ['30x30', '100x75', '60x40', '60x40']);
  assertQuarters(await readImage(bytes('Treasure/2/map.a.png')));
  assert.equal((await doctor(Treasure)).findings, []);

  const before = stamps(root);
  await createFixtureFiles(Treasure);
  assert.equal(stamps(root), before);

  insert.run('{"name":"map.tiff","type":"image/tiff","size":9}', null, null, null);
  assert.match((await failure('FIXTURE_FAILED', createFixtureFiles(Treasure))).message, 'Treasure 3 map');
});

test.run();
