import { disk, plain, responsive } from 'stash-magic';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { imageProps, nextImageProps, pictureProps } from '../../src/html/image/props.js';
import { assertColor, RED, readImage } from '../support/images.js';
import { tempFolder } from '../support/temp.js';
import { failure, imageFile, textFile, treasures } from '../support/treasures.js';

const JPEG = { name: 'map.jpg', type: 'image/jpeg', size: 10, t: 'abcdef0123', w: 1200, h: 800 };
const at = (style) => `/stash/Treasure/1/map.${style}`;
const offered = (format, query = '') =>
  `${at(`c-400.${format}`)}${query} 400w, ${at(`c-800.${format}`)}${query} 800w`;

function loaded(styles, file = JPEG, options = {}) {
  const { Treasure } = treasures({ map: { styles } }, options);
  return Treasure.from({ id: 1, map: JSON.stringify(file) });
}

test('responsive declares each width in each format, and the JSON has their true sizes', async () => {
  const styles = {
    ...responsive('c', [30, 900], { formats: ['webp', 'jpg'] }),
    ...responsive('wide', [32], { formats: ['png'], ratio: 16 / 9 }),
  };
  const { Treasure, bytes } = treasures({ map: { styles } });
  const { image } = (await Treasure.create({ map: await imageFile() })).toJSON().map;
  const sizes = {
    'c-30.webp': '30x20',
    'c-30.jpg': '30x20',
    'c-900.webp': '120x80',
    'c-900.jpg': '120x80',
    'wide-32.png': '32x18',
  };
  assert.equal(Object.keys(image.sizes), Object.keys(sizes));
  for (const [name, size] of Object.entries(sizes)) {
    assert.is((await readImage(bytes(`Treasure/1/map.${name}`))).size, size);
    assert.is(`${image.sizes[name].width}x${image.sizes[name].height}`, size);
  }
  assert.is(Object.keys(responsive('c', [1, 2, 3])).length, 9);
  for (const wrong of [[[]], [['400']], [[400], { formats: ['bmp'] }], [[400], { ratio: 0 }]]) {
    await failure('INVALID_OPTION', () => responsive('c', ...wrong));
  }
});

test('imageProps gives the same from toJSON and from plain, always with one version', () => {
  for (const versionUrls of [false, true]) {
    const treasure = loaded(responsive('c', [400, 800]), { ...JPEG, d: { alt: 'A bay' } }, { versionUrls });
    for (const { map } of [JSON.parse(JSON.stringify(treasure)), plain(treasure)]) {
      assert.equal(imageProps(map, 'c-400.jpg'), {
        src: `${at('c-400.jpg')}?v=abcdef01`,
        alt: 'A bay',
        width: 400,
        height: 267,
        srcSet: offered('jpg', '?v=abcdef01'),
        sizes: '(max-width: 400px) 100vw, 400px',
      });
    }
  }
});

test('a width scales the height, and next/image gets only props that it takes', () => {
  const { map } = plain(loaded(responsive('c', [400, 800])));
  assert.equal(nextImageProps(map, 'c-800.webp', { width: 200, alt: 'Bay' }), {
    src: `${at('c-800.webp')}?v=abcdef01`,
    alt: 'Bay',
    width: 200,
    height: 133,
    unoptimized: true,
  });
});

test('a style of another shape, or with other effects, is never offered', () => {
  const gray = (image) => image.resize(800, 800).grayscale();
  const styles = {
    'a.jpg': '400w',
    'square.jpg': '800x800#',
    'gray.jpg': gray,
    'gray.webp': gray,
    'tiny.avif': '40w',
  };
  const { map } = plain(loaded(styles));
  assert.equal(pictureProps(map, 'a.jpg').sources, []);
  assert.is(imageProps(map, 'a.jpg').srcSet, undefined);
  assert.equal(
    pictureProps(map, 'gray.jpg').sources.map(({ type }) => type),
    ['image/webp'],
  );
});

test('pictureTag lists AVIF, then WebP, then the image', () => {
  const treasure = loaded(responsive('c', [400, 800], { formats: ['jpg', 'webp', 'avif'] }));
  assert.is(
    treasure.pictureTag('map', 'c-800.jpg', { sizes: '50vw', alt: '"Bay"' }),
    `<picture><source type="image/avif" srcset="${offered('avif')}" sizes="50vw" />` +
      `<source type="image/webp" srcset="${offered('webp')}" sizes="50vw" />` +
      `<img src="${at('c-800.jpg')}" title="" alt="&quot;Bay&quot;" srcset="${offered('jpg')}" sizes="50vw" ` +
      'width="800" height="533" /></picture>',
  );
  assert.not.match(treasure.pictureTag('map', 'c-800.webp'), 'image/webp');
  assert.is(treasure.attach('map', null).pictureTag('map', 'c-800.jpg'), '');
});

test('the placeholder is small, shows the picture, and follows the crop', async () => {
  const { Treasure } = treasures({ map: { styles: { 'a.jpg': '60w' }, metadata: { placeholder: true } } });
  const treasure = await Treasure.create({ map: await imageFile() });
  const preview = () => {
    const [, base64] = /base64,([^)]+)/.exec(imageProps(plain(treasure).map, 'a.jpg').style.background);
    assert.ok(base64.length < 600);
    return readImage(Buffer.from(base64, 'base64'));
  };
  const whole = await preview();
  assertColor(whole.pixel(1, 1), RED, 90);
  assert.ok(whole.pixel(1, 6)[2] > 150, 'the lower left is blue');
  assert.match(treasure.pictureTag('map', 'a.jpg'), 'style="background:url(data:image/png');
  await treasure.editFile('map', { crop: { x: 0, y: 0, width: 30, height: 20 } });
  assertColor((await preview()).pixel(1, 6), RED, 90);
  assert.is(imageProps(plain(treasure).map, 'a.jpg', { placeholder: false }).style, undefined);
});

test('no picture is null, and a mistake names its fix', async () => {
  const attachments = {
    map: { types: ['text/plain'], styles: { 'a.jpg': '9x' } },
    stamp: { storage: disk({ root: tempFolder() }) },
  };
  const { Treasure, row } = treasures(attachments);
  const treasure = await Treasure.create({ map: textFile('a'), stamp: textFile('b') });
  const { map, stamp } = plain(treasure);
  assert.equal([imageProps(null), imageProps(map, 'a.jpg')], [null, null]);
  assert.match((await failure('INVALID_STYLE', () => imageProps(map, 'b.jpg'))).message, 'a.jpg');
  assert.match((await failure('PRIVATE_FILE', () => imageProps(stamp))).message, 'signed: true');
  for (const raw of [row().map, treasure.map]) {
    assert.match((await failure('INVALID_OPTION', () => imageProps(raw))).message, 'plain(row, Model)');
  }
});

test('a style that reads an unselected column does not break toJSON', () => {
  const styles = { 'a.jpg': (image, { record }) => image.caption(record.name.trim()) };
  assert.equal(loaded(styles).toJSON().map.image.sizes, {});
});

test('after a refused save, tags and JSON show the files that are still stored', async () => {
  const options = { styles: { 'a.jpg': '9x' }, defaultUrl: '/none.png' };
  const { Treasure, row } = treasures({ map: options, stamp: options, photos: { ...options, many: true } });
  const [jpeg, png, text] = [await imageFile(), await imageFile('new.png'), textFile('no image')];
  const stamp = 'https://example.com/stamp.png';
  const { id } = await Treasure.create({ map: jpeg, photos: [jpeg] });
  const load = () => Treasure.from({ ...row(id), stamp });
  const page = (treasure) => [
    ['map', 'stamp', 'photos'].map((attr) => [treasure.imageTag(attr), treasure.pictureTag(attr, 'a.jpg')]),
    plain(treasure),
  ];
  const before = page(load());
  assert.not.match(JSON.stringify(before), 'none.png');

  for (const values of [{ map: text }, { stamp: text }, { photos: [png, text] }, { map: png, stamp: text }]) {
    const treasure = load();
    await failure('VALIDATION_FAILED', treasure.update(values));
    assert.equal(page(treasure), before);
  }
});

test.run();
