// Peers: oldest
import { readFileSync } from 'node:fs';
import sharp from 'sharp';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { tokenize } from '../../src/image/builder/tokenize.js';
import { engines, engineTest, failureOf, renderFiles, renderOne, sourceOf } from '../support/engines.js';
import {
  assertColor,
  assertQuarters,
  BLUE,
  CLEAR,
  drawAnimation,
  drawImage,
  GREEN,
  paint,
  RED,
  readImage,
  saveImage,
  WHITE,
  YELLOW,
} from '../support/images.js';
import {
  halfClear,
  magick,
  rotatedProfile,
  texture,
  withJpegProfile,
  withJpegSegment,
  withPngChunk,
  withPngProfile,
} from './fixtures.js';

const UPRIGHT_QUARTERS = {
  2: [GREEN, RED, YELLOW, BLUE],
  3: [YELLOW, BLUE, GREEN, RED],
  4: [BLUE, YELLOW, RED, GREEN],
  5: [RED, BLUE, GREEN, YELLOW],
  6: [BLUE, RED, YELLOW, GREEN],
  7: [YELLOW, GREEN, BLUE, RED],
  8: [GREEN, YELLOW, RED, BLUE],
};

engineTest('every EXIF orientation comes out upright', async (engine) => {
  const cases = [
    ...[2, 3, 4, 5, 6, 7, 8].map((turn) => ['jpeg', turn]),
    ['png', 6],
    ['webp', 8],
    ['tiff', 6],
    ['tiff', 3],
  ];
  for (const [format, orientation] of cases) {
    const styles = { 'fit.png': '60x60', 'corner.png': (i) => i.crop(10, 10) };
    const [fit, corner] = await renderFiles(engine, drawImage({ format, orientation }), styles);
    const image = await readImage(fit);
    assert.is(image.size, orientation > 4 ? '40x60' : '60x40');
    assertQuarters(image, UPRIGHT_QUARTERS[orientation], `of ${format} ${orientation}`);
    assertColor((await readImage(corner)).pixel(5, 5), UPRIGHT_QUARTERS[orientation][0]);
  }
});

engineTest('no style carries EXIF, GPS, XMP or an orientation', async (engine) => {
  const tagged = sharp(await drawImage())
    .withMetadata({ orientation: 6 })
    .withExifMerge({
      IFD0: { Make: 'Telltale' },
      IFD3: { GPSLatitudeRef: 'N', GPSLatitude: '51/1 30/1 0/1' },
    });
  const packet = 'http://ns.adobe.com/xap/1.0/\0<x:xmpmeta xmlns:x="adobe:ns:meta/">Telltale</x:xmpmeta>';
  const jpeg = withJpegSegment(await tagged.jpeg().toBuffer(), 0xe1, Buffer.from(packet));
  assert.ok((await readImage(jpeg)).xmp);
  const tiff = magick(
    'tiff',
    saveImage(jpeg, 'a.jpg'),
    ...tokenize('-set tiff:make Telltale -set label Telltale'),
  );
  for (const [source, extension] of [
    ...['jpg', 'png', 'gif', 'webp', 'tiff'].map((to) => [jpeg, to]),
    [tiff, 'tiff'],
    [tiff, 'png'],
  ]) {
    const { exif, xmp, orientation = 1, bytes } = await renderOne(engine, source, [], extension);
    assert.equal([exif, xmp, orientation], [undefined, undefined, 1], extension);
    assert.not.match(bytes.toString('latin1'), /Telltale|GPS|stash-/, extension);
  }
});

engineTest('an embedded profile is honoured, at 8 and 16 bits', async (engine) => {
  const deep = await sharp(await drawImage())
    .toColourspace('rgb16')
    .png()
    .toBuffer();
  for (const source of [
    withJpegProfile(await drawImage({ format: 'jpeg' }), rotatedProfile),
    withPngProfile(await drawImage(), rotatedProfile),
    withPngProfile(deep, rotatedProfile),
  ]) {
    const image = await renderOne(engine, source, '60x60');
    assertQuarters(image, [GREEN, BLUE, RED]);
    assert.is(image.icc, undefined);
  }
});

engineTest('Display P3 and CMYK become sRGB', async (engine) => {
  const color = [190, 90, 70];
  const plain = await drawImage({ color });
  for (const [profile, format] of [
    ['p3', 'jpeg'],
    ['p3', 'webp'],
    ['p3', 'tiff'],
    ['p3', 'avif'],
    ['cmyk', 'jpeg'],
    ['cmyk', 'tiff'],
  ]) {
    const image = sharp(plain)
      .toColourspace(profile === 'cmyk' ? 'cmyk' : 'srgb')
      .withIccProfile(profile);
    const result = await renderOne(
      engine,
      image.toFormat(format, { quality: 98, compression: format === 'tiff' ? 'lzw' : undefined }).toBuffer(),
    );
    assertColor(result.pixel(5, 5), color, profile === 'p3' ? 3 : 18, `${profile} ${format}`);
  }
});

engineTest('Lab becomes sRGB', async (engine) => {
  const lab = magick('tiff', ...tokenize("-size 20x20 xc:'rgb(190,90,70)' -colorspace Lab -depth 8"));
  assertColor((await renderOne(engine, lab, '10x10')).pixel(5, 5), [190, 90, 70], 6);
});

engineTest('a broken or unsuitable profile is ignored', async (engine) => {
  const hollow = Buffer.from(rotatedProfile).fill(7, 132);
  const forGray = Buffer.from(rotatedProfile).fill('GRAY', 16, 20);
  for (const profile of [Buffer.from('nonsense'), hollow, forGray]) {
    assertQuarters(await renderOne(engine, withJpegProfile(await drawImage({ format: 'jpeg' }), profile)));
  }
});

engineTest("a PNG's gamma is honoured, as browsers do", async (engine) => {
  const linear = withPngChunk(
    await drawImage({ color: [64, 64, 128] }),
    'gAMA',
    Buffer.from([0, 1, 0x86, 0xa0]),
  );
  assertColor((await renderOne(engine, linear)).pixel(5, 5), [136, 136, 186], 2);
});

engineTest('transparency is kept, or goes on the background', async (engine) => {
  const styles = {
    'a.png': '32x32',
    'a.gif': '32x32',
    'a.webp': '32x32',
    'a.tiff': '32x32',
    'a.avif': '33x33',
    'white.jpg': '32x32',
    'blue.jpg': (i) => i.background('red').fit(32).background('blue'),
    'tinted.jpg': (i) => i.background('rgba(0, 0, 255, 0.5)'),
  };
  const expected = [CLEAR, CLEAR, CLEAR, CLEAR, CLEAR, WHITE, BLUE, [127, 127, 255]];
  for (const [index, path] of (await renderFiles(engine, halfClear().png().toBuffer(), styles)).entries()) {
    assertQuarters(await readImage(path), [RED, expected[index]], path);
  }
});

engineTest('transparency is read from every format that has it', async (engine) => {
  for (const format of ['gif', 'webp', 'avif', 'tiff']) {
    const source = halfClear().toFormat(format, format === 'tiff' ? { compression: 'lzw' } : { effort: 1 });
    assertQuarters(await renderOne(engine, source.toBuffer(), '32x32'), [RED, CLEAR], format);
  }
  const gray = halfClear().toColourspace('b-w').png().toBuffer();
  assertQuarters(await renderOne(engine, gray, '32x32', 'jpg'), [[127, 127, 127], WHITE]);
});

engineTest('an animation keeps its frames, delays and loop count in GIF and WebP', async (engine) => {
  for (const [format, loop] of [
    ['gif', 3],
    ['webp', 3],
    ['gif', 1],
    ['gif', 0],
    ['webp', 0],
  ]) {
    const styles = { 'a.gif': (i) => i.cover(20, 20).rotate(90), 'a.webp': '20x20#', 'a.jpg': '20x20#' };
    const [gif, webp, jpeg] = await renderFiles(engine, drawAnimation({ format, loop }), styles);
    for (const path of [gif, webp]) {
      const { size, delay, loop: loops } = await readImage(path);
      assert.equal(
        { size, delay, loops },
        { size: '20x20', delay: [100, 200, 300], loops: loop },
        `${format} to ${path}: ${delay} ${loops} for ${loop}`,
      );
      for (const [frame, color] of [RED, GREEN, BLUE].entries()) {
        assertColor((await readImage(path, frame)).pixel(9, 9), color);
      }
    }
    assertQuarters(await readImage(jpeg), [RED, RED, RED, RED]);
  }
});

engineTest('frames that hold only what changed are made whole first', async (engine) => {
  const frame = (x) =>
    `( xc:none -fill blue -draw 'rectangle 0,20 39,39' -fill red -draw 'rectangle ${x},0 ${x + 39},19' )`;
  const frames = [0, 40, 0].map(frame).join(' ');
  const gif = await magick(
    'gif',
    ...tokenize(`-size 80x40 -delay 10 -dispose Background ${frames} -layers Optimize`),
  );
  const webp = await sharp(gif, { animated: true }).webp({ lossless: true, minSize: true }).toBuffer();
  for (const source of [gif, webp]) {
    for (const path of await renderFiles(engine, source, { 'a.gif': '40x20', 'a.webp': '40x20' })) {
      assertQuarters(await readImage(path, 1), [CLEAR, RED, BLUE, CLEAR], path);
      assertQuarters(await readImage(path, 2), [RED, CLEAR, BLUE, CLEAR], path);
    }
  }
});

engineTest("the part of a GIF's screen that no frame covers is transparent", async (engine) => {
  const frames = '-size 40x20 -delay 10 ( xc:red -repage 80x40+0+0 ) ( xc:blue -repage 80x40+40+0 )';
  const styles = { 'a.png': '40x20', 'a.webp': '40x20' };
  const [still, moving] = await renderFiles(engine, magick('gif', ...tokenize(frames)), styles);
  assertQuarters(await readImage(still), [RED, CLEAR, CLEAR, CLEAR]);
  assertQuarters(await readImage(moving, 1), [RED, BLUE, CLEAR, CLEAR]);
  assert.equal((await readImage(moving)).delay, [100, 100]);
});

engineTest('every frame gets the watermark and the caption', async (engine) => {
  const mark = saveImage(await drawImage({ width: 10, height: 10, color: WHITE }), 'mark.png');
  const recipe = (i) => i.watermark(mark, { gravity: 'NorthWest' }).caption('..', { background: 'yellow' });
  const { path, delay } = await renderOne(engine, drawAnimation({ width: 60, height: 60 }), recipe, 'gif');
  const last = await readImage(path, 2);
  assert.equal(delay, [100, 200, 300]);
  assertColor(last.pixel(5, 5), WHITE);
  assertColor(last.pixel(30, 25), BLUE);
  assertColor(last.pixel(57, 56), YELLOW);
});

engineTest('a TIFF gives its first page', async (engine) => {
  const pages = magick('tiff', '-size', '20x10', 'xc:red', '-size', '30x30', 'xc:blue');
  const { size, frames, quarters } = await renderOne(engine, pages, [], 'gif');
  assert.equal([size, frames], ['20x10', 1]);
  assertColor(quarters[0], RED);
});

engineTest('BMP and HEIC go out and in', async (engine) => {
  for (const format of ['bmp', 'heic']) {
    const [path] = await renderFiles(engine, drawImage({ width: 256, height: 128 }), {
      [`a.${format}`]: '128x128',
    });
    const image = await renderOne(engine, { path, type: `image/${format}` });
    assert.is(image.size, '128x64');
    assertQuarters(image);
  }
});

engineTest('quality sets the size of lossy files, and the last one wins', async (engine) => {
  const source = await sourceOf(texture(120, 80).png().toBuffer());
  for (const format of ['jpg', 'webp']) {
    const sizeAt = async (recipe) => (await renderOne(engine, source, recipe, format)).bytes.length;
    const low = await sizeAt((i) => i.quality(95).quality(20));
    assert.ok(low * 1.5 < (await sizeAt((i) => i)));
    assert.ok(low * 1.5 < (await sizeAt((i) => i.quality(20).write('-quality 90'))));
  }
});

engineTest('paths are taken literally, and content never picks the decoder', async (engine) => {
  const source = { path: saveImage(await drawImage(), 'a [1] %d *.txt'), type: 'image/png' };
  const [path] = await renderFiles(engine, source, { 'b [2] %d.png': '60x60' });
  assertQuarters(await readImage(readFileSync(path)));
  const svg = Buffer.from(
    '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"><path d="M0 0h9v9z"/></svg>',
  );
  await failureOf(renderOne(engine, await sourceOf(svg, 'image/png')), 'IMAGE_CORRUPT');
});

test("imagemagick: an AVIF's own colour matrix and range are used", async () => {
  const [engine] = engines;
  // Newer encoders write no label, so one is put in the place of a profile.
  const image = paint(40, 40, () => [190, 90, 70]).withIccProfile('srgb');
  const bytes = await image.avif({ effort: 0, quality: 90 }).toBuffer();
  const at = bytes.indexOf('colr') + 12;
  bytes.write('nclx\0\x01\0\x0d', at - 8, 'latin1');
  // The same stored values, Y 118, Cb 101 and Cr 180, read as BT.709 and then as limited range.
  for (const [matrix, range, color] of [
    [6, 0x80, [190, 90, 70]],
    [1, 0x80, [199, 99, 68]],
    [6, 0, [201, 87, 64]],
  ]) {
    const relabelled = Buffer.from(bytes);
    relabelled.set([0, matrix, range], at);
    assertColor(
      (await renderOne(engine, relabelled)).pixel(5, 5),
      color,
      3,
      `matrix ${matrix}, range ${range}`,
    );
  }
});

test('imagemagick: a helper image may serve several items, as in photos from iOS 18', async () => {
  const heif = await halfClear().withExif({}).avif({ effort: 0 }).toBuffer();
  // The first of two links takes the room of both, and so comes to point at eight items.
  const links = heif.subarray(heif.indexOf('iref') + 8);
  const [first, second] = [links.subarray(0, 14), links.subarray(14, 28)];
  Buffer.from(first.includes('auxl') ? first : second).copy(links);
  links.writeUInt32BE(28);
  links.writeUInt16BE(8, 10);
  for (let index = 0; index < 7; index++) links.writeUInt16BE(100 + index, 14 + 2 * index);
  assertQuarters(await renderOne(engines[0], heif), [RED, CLEAR]);
});

test.run();
