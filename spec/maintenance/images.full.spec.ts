import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { doctor, imageMagickEngine, regenerate } from 'stash-magic';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { assertColor, assertQuarters, BLUE, drawImage, RED, readImage } from '../support/images.js';
import { bytesOf, imageFile, treasures } from '../support/treasures.js';
import { findings, LAYOUT, outcome, plant, redeclare, stamps, written } from './support.js';

const png = () => imageFile('island.png');

test('a row from the Ruby gem is stale once, even if its styles depend on its width', async () => {
  const world = treasures({
    map: { styles: { 'half.png': (image, { file }) => image.fit(file.width / 2 || 1, 500) } },
  });
  const bytes = await drawImage({ format: 'jpeg' });
  plant(world.root, 'Treasure/1/map.JPG', bytes);
  const column = `{:name=>"map.JPG", :type=>"image/pjpeg", :size=>${bytes.length}}`;
  world.sqlite.prepare('insert into treasures (map) values (?)').run(column);

  assert.equal(await regenerate(world.Treasure, { stale: true, prune: true }), {
    done: 1,
    skipped: 0,
    failed: [],
  });
  const half = await readImage(world.bytes('Treasure/1/map.half.png'));
  assert.is(half.size, '60x40');
  assertQuarters(half);
  assert.ok(world.bytes('Treasure/1/map.JPG').equals(bytes));
  assert.is((await regenerate(world.Treasure, { stale: true })).skipped, 1);
});

for (const layout of [undefined, LAYOUT]) {
  test(`styles that only afterStash knows, under ${layout ?? 'the default layout'}`, async () => {
    const world = treasures({ map: { layout } });
    await world.Treasure.create({ map: await png() });
    class Treasure extends redeclare(world, { map: { layout } }) {
      async afterStash(attr) {
        await this.imageMagick(attr).negate();
        await this.imageMagick(attr, 'a.png').fit(30, 30);
        await this.imageMagick(attr, 'b.png').fit(60, 60);
      }
    }
    const record = await Treasure.find(1);
    const key = (style) => record.filePath('map', style).replace('/stash/', '');
    let before = stamps(world.root);
    assert.is((await regenerate(Treasure, { prune: true })).done, 1);
    assert.equal(written(world.root, before), [key('a.png'), key('b.png')], 'the original is not negated');
    assert.equal(world.files(), [key('a.png'), key('b.png'), key()]);

    rmSync(join(world.root, key('b.png')));
    before = stamps(world.root);
    assert.is((await regenerate(Treasure, { missing: true, prune: true })).done, 1);
    assert.is((await regenerate(Treasure, { missing: true })).skipped, 1);
    assert.equal(written(world.root, before), [key('b.png')]);
    assert.is(world.files().length, 3);
    assert.is((await readImage(world.bytes(key('b.png')))).size, '60x40');
  });
}

test('drops styles made on demand, remakes the lazy ones that exist, and changes versioned URLs', async () => {
  const styles = (side) => ({
    'a.png': { steps: `${side}x`, lazy: true },
    'b.png': { steps: '9x', lazy: true },
  });
  const world = treasures({ map: { styles: styles(30) } }, { versionUrls: true });
  const record = await world.Treasure.create({ map: await png() });
  await Promise.all(['a.png', '20x20'].map((style) => record.ensureStyle('map', style)));
  const url = record.fileUrl('map', 'a.png');

  await regenerate(redeclare(world, { map: { styles: styles(60) } }, { versionUrls: true }), { stale: true });
  assert.equal(world.files(), ['Treasure/1/map.a.png', 'Treasure/1/map.png']);
  assert.is((await readImage(world.bytes('Treasure/1/map.a.png'))).size, '60x40');
  assert.is.not((await record.reload()).fileUrl('map', 'a.png'), url);
});

test('a damaged original of the right size leaves the old style', async () => {
  const world = treasures({ map: { styles: { 'a.png': '30x' } } });
  await world.Treasure.create({ map: await png() });
  plant(world.root, 'Treasure/1/map.png', world.bytes('Treasure/1/map.png').fill(7, 60));
  assert.equal(outcome(await regenerate(world.Treasure)).failed, ['Treasure 1 map IMAGE_CORRUPT']);
  assert.is((await readImage(world.bytes('Treasure/1/map.a.png'))).size, '30x20');
});

test('a queued upload is finished once: its hook may rewrite it, the first time only', async () => {
  const world = treasures();
  const options = { queue: { add: async () => {} } };
  class Treasure extends redeclare(world, { map: { styles: { 'a.png': '30x' } } }, options) {
    async afterStash(attr) {
      await this.imageMagick(attr).flip();
    }
  }
  const record = await Treasure.create({ map: await png() });
  assert.equal(await regenerate(Treasure, { stale: true }), { done: 1, skipped: 0, failed: [] });
  assert.is((await regenerate(Treasure)).done, 1);
  assert.ok((await record.reload()).stylesReady('map'));
  for (const key of world.files()) assertColor((await readImage(world.bytes(key))).quarters[0], BLUE);
});

test('a crop that comes while a queued file is being finished is not lost', async () => {
  const world = treasures();
  const options = { queue: { add: async () => {} } };
  class Treasure extends redeclare(world, { map: { styles: { 'a.png': '30x' } } }, options) {
    async afterStash() {
      await (await Treasure.find(1)).editFile('map', { crop: { x: 0, y: 0, width: 60, height: 40 } });
    }
  }
  await Treasure.create({ map: await png() });
  await regenerate(Treasure, { stale: true });
  assertQuarters(await readImage(world.bytes('Treasure/1/map.a.png')), [RED, RED, RED, RED]);
  assert.is((await regenerate(Treasure, { stale: true })).skipped, 1);
});

test('doctor knows the default thumbnail, and describes ImageMagick', async () => {
  const world = treasures();
  await world.Treasure.create({ map: await png() });
  rmSync(join(world.root, 'Treasure/1/map.stash_thumb.gif'));
  const report = await doctor(world.Treasure, { fix: true });
  assert.equal(findings(report), ['fixed missing-style Treasure/1/map.stash_thumb.gif']);
  assert.is((await readImage(world.bytes('Treasure/1/map.stash_thumb.gif'))).size, '100x75');
  assert.match(report.imageMagick.version, /^[67]\./);
  assert.ok(report.imageMagick.formats.includes('jpeg'));
});

test('a missing ImageMagick is a fault only where styles need it', async () => {
  const engine = imageMagickEngine({ binary: join(treasures().root, 'no-such-program') });
  const check = async (map) => findings(await doctor(treasures({ map }, { engine }).Treasure));
  assert.equal(await check({}), ['note imagemagick-missing']);
  assert.equal(await check({ styles: { 'a.png': '30x' } }), ['fault imagemagick-missing']);
});

test('a screenshot too long for ImageMagick is stored where no style is declared, and is no fault', async () => {
  const screenshot = await imageFile('long.png', { width: 8, height: 40_000 });
  const styled = treasures({ map: { styles: { 'a.png': '4x' } } }).Treasure.new({ map: screenshot });
  const hasLimit = !(await styled.isValid());
  assert.equal(
    styled.errors.map(({ code }) => code),
    hasLimit ? ['maxPixels'] : [],
  );

  const { Treasure, bytes } = treasures();
  const treasure = await Treasure.create({ map: screenshot });
  assert.equal(bytes('Treasure/1/map.png'), await bytesOf(screenshot));
  assert.is(await treasure.fileExists('map', 'stash_thumb.gif'), !hasLimit);
  assert.equal(findings(await doctor(Treasure)), []);
});

test.run();
