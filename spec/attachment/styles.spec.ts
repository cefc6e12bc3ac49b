import { createHash } from 'node:crypto';
import { readFile, writeFile } from 'node:fs/promises';
import { crc32 } from 'node:zlib';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import {
  assertColor,
  BLUE,
  CLEAR,
  drawAnimation,
  drawImage,
  paint,
  RED,
  readImage,
} from '../support/images.js';
import { bytesOf, failure, imageFile, textFile, treasures } from '../support/treasures.js';

const noisy = () => paint(64, 64, (x, y) => [(x * y * 37) % 256, (x * 91) % 256, (y * x * 13) % 256]);

test('every geometry spelling gives its size', async () => {
  const sizes = {
    '60x60': '60x40',
    '240x240>': '120x80',
    '30x30#': '30x30',
    c30x40: '30x40',
    '[30x30]': '30x30',
    '30x': '30x20',
    '30w': '30x20',
    x40: '60x40',
    '40h': '60x40',
    '90l': '90x60',
  };
  const styles = Object.fromEntries(Object.keys(sizes).map((geometry, index) => [`s${index}.png`, geometry]));
  const { Treasure, bytes } = treasures({ map: { styles } });
  await Treasure.create({ map: await imageFile('a.png') });
  for (const [name, geometry] of Object.entries(styles)) {
    assert.is((await readImage(bytes(`Treasure/1/map.${name}`))).size, sizes[geometry], geometry);
  }
});

test("a style's quality and background win over the attachment's", async () => {
  const styles = { 'a.jpg': '64x', 'b.jpg': { quality: 95, background: 'blue' } };
  const { Treasure, bytes } = treasures({ map: { quality: 20, background: 'red', styles } });
  await Treasure.create({ map: await noisy().png().toBuffer() });
  assert.ok(bytes('Treasure/1/map.a.jpg').length * 2 < bytes('Treasure/1/map.b.jpg').length);

  await Treasure.create({ map: await imageFile('clear.png', { color: CLEAR }) });
  assertColor((await readImage(bytes('Treasure/2/map.a.jpg'))).pixel(5, 5), RED);
  assertColor((await readImage(bytes('Treasure/2/map.b.jpg'))).pixel(5, 5), BLUE);
});

test('original steps cap and strip the original, after its metadata is read', async () => {
  const exif = { IFD0: { Make: 'Spyglass' }, IFD2: { DateTimeOriginal: '2024:05:06 07:08:09' } };
  const photo = await noisy().withExif(exif).jpeg().toBuffer();
  const { Treasure, bytes, row } = treasures({
    map: {
      original: '32x32>',
      styles: { 'a.png': '8x' },
      metadata: { exif: ['Make', 'DateTimeOriginal'], checksum: true, placeholder: true },
      columns: { map_size: 'size', map_content_type: 'type', taken_at: 'exif.DateTimeOriginal' },
    },
  });
  const treasure = await Treasure.create({ map: photo });

  const stored = bytes('Treasure/1/map.jpg');
  const image = await readImage(stored);
  assert.equal([image.size, image.exif], ['32x32', undefined]);
  const info = (await Treasure.find(1)).fileInfo('map');
  assert.equal([info.size, info.width, info.exif.Make], [stored.length, 32, 'Spyglass']);
  assert.is(info.checksum, createHash('sha256').update(stored).digest('hex'));
  assert.match(info.placeholder, /^[\w+/]{20,40}=*$/);
  assert.equal(
    [row().map_size, row().map_content_type, treasure.map_size],
    [stored.length, 'image/jpeg', stored.length],
  );
  assert.match(row().taken_at, /^2024-05-06T07:08:09/);

  await treasure.update({ map: null });
  assert.equal([row().map_size, row().map_content_type, row().taken_at], [null, null, null]);
});

test('an original that would lose pages or frames is never rewritten', async () => {
  const pages = await drawAnimation({ format: 'tiff' });
  const png = await drawImage();
  const control = Buffer.from('acTL\0\0\0\x02\0\0\0\0', 'latin1');
  const chunk = Buffer.concat([Buffer.of(0, 0, 0, 8), control, Buffer.alloc(4)]);
  chunk.writeUInt32BE(crc32(control), 16);
  const animatedPng = Buffer.concat([png.subarray(0, 33), chunk, png.subarray(33)]);
  const { Treasure, bytes } = treasures({ map: { original: '20x', styles: { 'a.png': '8x' } } });

  for (const map of [pages, animatedPng]) {
    const treasure = await Treasure.create({ map });
    await failure('NOT_REWRITABLE', treasure.imageMagick('map').flop());
    assert.equal(bytes(`Treasure/${treasure.id}/${treasure.map.name}`), map);
  }
  await Treasure.create({ map: await drawAnimation() });
  const gif = await readImage(bytes('Treasure/3/map.gif'));
  assert.equal([gif.size, gif.frames], ['20x15', 3]);
});

test('a processor makes a style of any file, and cannot touch the original', async () => {
  async function shout({ input, output, record }) {
    await writeFile(output, `${record.name}: ${String(await readFile(input)).toUpperCase()}`);
    await writeFile(input, 'scribbled');
  }
  const { Treasure, bytes } = treasures({
    map: { styles: { 'loud.txt': { process: shout, types: ['text/*'] } } },
  });
  const notes = textFile('dig');
  await Treasure.create({ name: 'gold', map: notes });
  assert.is(String(bytes('Treasure/1/map.loud.txt')), 'gold: DIG');
  assert.equal(bytes('Treasure/1/map.txt'), await bytesOf(notes));
  const refused = await failure('VALIDATION_FAILED', Treasure.create({ map: await imageFile() }));
  assert.is(refused.errors[0].code, 'types');
});

test('a processor that fails, writes nothing or hangs stops the save', async () => {
  const cases = [
    ['PROCESSOR_FAILED', () => Promise.reject(new Error('jammed')), 60_000, "'a.txt' failed: jammed"],
    ['PROCESSOR_FAILED', () => {}, 60_000, 'wrote no file'],
    ['VALIDATION_FAILED', () => new Promise(() => {}), 300, 'map took too long to process'],
  ];
  for (const [code, process, timeout, text] of cases) {
    const { Treasure, files, row } = treasures({ map: { timeout, styles: { 'a.txt': { process } } } });
    assert.match((await failure(code, Treasure.create({ map: Buffer.from('a') }))).message, text);
    assert.equal([files(), row()], [[], undefined]);
  }
});

test.run();
