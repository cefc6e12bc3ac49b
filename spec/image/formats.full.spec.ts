// Peers: oldest
// Formats beyond the everyday ones, from files that are made here.
import { readFileSync } from 'node:fs';
import sharp from 'sharp';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { shrinkHeic } from '../../src/image/convert/heic.js';
import { Deadline } from '../../src/image/failures.js';
import { Reader } from '../../src/image/headers/reader.js';
import { findBoxes } from '../../src/image/heif/boxes.js';
import { splitGrid } from '../../src/image/heif/grid.js';
import { imageMagickEngine } from '../../src/image/imagemagick/index.js';
import { probeImage, rewritableFormat } from '../../src/image/probe.js';
import { sharpEngine } from '../../src/image/sharp/index.js';
import { withScratch } from '../../src/scratch.js';
import { engineTest, failureOf, renderFiles, renderOne, sourceOf } from '../support/engines.js';
import {
  assertColor,
  assertQuarters,
  BLUE,
  CLEAR,
  drawImage,
  GREEN,
  paint,
  psnr,
  RED,
  readImage,
  saveImage,
  YELLOW,
} from '../support/images.js';
import { tempFolder } from '../support/temp.js';
import { encode } from '../video/support.js';
import {
  avifenc,
  cjxl,
  halfClear,
  heicGrid,
  magick,
  rawPhoto,
  rotatedProfile,
  texture,
  withPath,
} from './fixtures.js';

const TURNED_RIGHT = [BLUE, RED, YELLOW, GREEN];
const png = async (image) => saveImage(await (image.png?.().toBuffer() ?? image), 'a.png');
const quarters = await png(drawImage());

async function sizeOf(source) {
  const { width, height } = await probeImage(source);
  return `${width}x${height}`;
}

engineTest('a JPEG XL image is measured and drawn upright', async (engine) => {
  const turned = saveImage(await drawImage({ format: 'jpeg', orientation: 6 }), 'a.jpg');
  for (const [bytes, size, expected] of [
    [await cjxl(quarters), '120x80'],
    [await cjxl(await png(drawImage({ width: 601, height: 33 }))), '601x33'],
    [await cjxl(turned), '80x120', TURNED_RIGHT],
  ]) {
    const source = await sourceOf(bytes);
    const image = await renderOne(engine, source);
    assert.equal([await sizeOf(source), image.size], [size, size]);
    assertQuarters(image, expected);
  }
});

engineTest('a cut-off JPEG XL image is corrupt, and without djxl the error names it', async (engine) => {
  const bytes = await cjxl(await png(texture(200, 150)));
  await failureOf(renderOne(engine, bytes.subarray(0, bytes.length >> 1)), 'IMAGE_CORRUPT');
  const error = await withPath([tempFolder()], () =>
    failureOf(renderOne(engine, bytes), 'IMAGE_UNSUPPORTED'),
  );
  assert.match(error.message, 'libjxl-tools');
});

engineTest('an icon counts as its largest image', async (engine) => {
  for (const side of [48, 256]) {
    const largest = await png(drawImage({ width: side, height: side }));
    const source = await sourceOf(magick('ico', '-size', '16x16', 'xc:white', largest, 'xc:black'));
    assert.is(await sizeOf(source), `${side}x${side}`);
    assertQuarters(await renderOne(engine, source, '32x32'));
  }
});

engineTest('a Photoshop file gives its flattened picture, in its profile', async (engine) => {
  const layered = await sourceOf(magick('psd', quarters, '-size', '20x20', 'xc:white', 'xc:black'));
  assert.is(await sizeOf(layered), '120x80');
  assertQuarters(await renderOne(engine, layered, '60x60'));
  const profiled = magick('psd', quarters, '-profile', saveImage(rotatedProfile, 'a.icc'));
  assertQuarters(await renderOne(engine, profiled), [GREEN, BLUE, RED]);
  const bytes = readFileSync(layered.path);
  await failureOf(renderOne(engine, bytes.subarray(0, bytes.length - 9000)), 'IMAGE_CORRUPT');
});

engineTest(
  'an indexed Photoshop file, a short icon mask and a 12-bit TIFF are not damage',
  async (engine) => {
    // One pixel, of the first colour in a palette that lists all reds, then greens, then blues.
    const start = Buffer.from('384250530001000000000000000100000001000000010008000200000300', 'hex');
    const indexed = Buffer.concat([start, Buffer.alloc(256, 255), Buffer.alloc(512 + 11)]);
    assertColor((await renderOne(engine, indexed)).pixel(0, 0), RED);

    const icon = encode('a.ico', `-i ${quarters} -vf scale=48:48 -pix_fmt bgr24`);
    assertQuarters(await renderOne(engine, readFileSync(icon.path)));
    assertQuarters(await renderOne(engine, magick('tiff', quarters, '-type', 'TrueColor', '-depth', '12')));
  },
);

engineTest('rare kinds of sample come out in the right tones', async (engine) => {
  const tones = [
    [200, 40, 90],
    [60, 140, 40],
    [30, 90, 170],
    [120, 120, 120],
  ];
  const path = await png(paint(120, 160, (x, y) => tones[(x < 60 ? 0 : 1) + (y < 80 ? 0 : 2)]));
  const tiff = (format, depth, ...args) =>
    magick('tiff', path, ...args, '-define', `quantum:format=${format}`, '-depth', depth, '-compress', 'zip');
  const byFfmpeg = (name, options) => readFileSync(encode(name, `-i ${path} ${options}`).path);
  const floats = Float32Array.from(
    [2, 3, 0, 1].flatMap((index) => tones[index]),
    (value) => value / 255,
  );
  const pfm = Buffer.concat([Buffer.from('PF\n2 2\n-1.0\n'), Buffer.from(floats.buffer)]);
  for (const [name, bytes] of Object.entries({
    float: await tiff('floating-point', '32'),
    // ImageMagick marks the samples as signed, but does not shift them.
    signed: await tiff('signed', '16', '-evaluate', 'AddModulus', '50%'),
    ycbcr: byFfmpeg('a.tif', '-pix_fmt yuv420p -compression_algo raw'),
    lzwYcbcr: byFfmpeg('a.tif', '-pix_fmt yuv422p -compression_algo lzw'),
    icon: byFfmpeg('a.ico', '-pix_fmt rgb555le -c:v bmp'),
    jxl: await cjxl(saveImage(pfm, 'a.pfm')),
  }))
    assertQuarters(await renderOne(engine, bytes), tones, name);
});

engineTest("a raw photo has the sensor's size, and is drawn from its largest preview", async (engine) => {
  const previews = [
    await drawImage({ format: 'jpeg', width: 30, height: 20, color: RED }),
    await drawImage({ format: 'jpeg' }),
  ];
  for (const type of ['image/x-adobe-dng', 'image/x-nikon-nef']) {
    const source = await sourceOf(rawPhoto({ width: 600, height: 400, orientation: 6, previews }), type);
    assert.is(await sizeOf(source), '400x600');
    assertQuarters(await renderOne(engine, source, '60x60'), TURNED_RIGHT);
    assert.is((await renderOne(engine, source, '300x300>')).size, '200x300');
    const crop = await renderOne(engine, source, (i) => i.crop(150, 200, 225, 350));
    assert.is(crop.size, '150x200');
    assertQuarters(crop, [GREEN, GREEN, GREEN, GREEN]);
    assert.is(await rewritableFormat(source), undefined);
  }
  const bare = await sourceOf(rawPhoto({ width: 600, height: 400, previews: [] }), 'image/x-adobe-dng');
  assert.is(await sizeOf(bare), '600x400');
  await failureOf(renderOne(engine, bare), 'IMAGE_UNSUPPORTED');
});

engineTest('an animated AVIF gives its first frame, with or without a still of its own', async (engine) => {
  const second = paint(64, 48, (x) => (x < 8 ? CLEAR : BLUE));
  const whole = await avifenc(await png(halfClear()), await png(second));
  const onlyTrack = Buffer.from(whole);
  onlyTrack.write('free', (await findBoxes(Reader.ofBytes(whole))).get('meta').at - 4);
  const onlyAvis = Buffer.from(
    whole.toString('latin1').replace('avif', 'avis').replace('mif1', 'msf1'),
    'latin1',
  );
  for (const bytes of [whole, onlyTrack, onlyAvis]) {
    const source = await sourceOf(bytes, 'image/avif');
    assert.is(await sizeOf(source), '64x48');
    await renderFiles(engine, source, {});
    assertQuarters(await renderOne(engine, source), [RED, CLEAR]);
    assert.is(await rewritableFormat(source), undefined);
  }
});

engineTest(
  'HDR is tone-mapped: shadows stay dark, colours stay strong and highlights differ',
  async (engine) => {
    // The values of 2, 37 (mid grey), 203 (white) and 1000 nits, and then sRGB's red at 100 nits, in BT.2020.
    for (const [transfer, greys, red] of [
      [16, [48, 106, 148, 192], [118, 70, 45]],
      [18, [33, 112, 191, 255], [139, 56, 31]],
    ]) {
      const colors = [...greys.map((grey) => [grey, grey, grey]), red];
      const stripes = await png(paint(160, 32, (x) => colors[x >> 5]));
      const image = await renderOne(engine, avifenc('--cicp', `9/${transfer}/9`, '--depth', '10', stripes));
      const [shadow, mid, white, highlight, color] = colors.map((_, index) =>
        image.pixel(32 * index + 16, 16),
      );
      assertColor(shadow, [25, 25, 25], 6);
      assertColor(mid, [118, 118, 118], 6);
      assert.ok(white[1] > 215 && highlight[1] > white[1] + 15, `${white} and ${highlight}`);
      assert.ok(color[0] > 170 && color[1] < 45 && color[2] < 45, `${color}`);
    }
  },
);

test('the parts of a turned or mirrored grid make up the same picture', async () => {
  const tiles = await png(texture(192, 128));
  for (const transform of [
    ['--irot', '1'],
    ['--irot', '3', '--imir', '0'],
    ['--imir', '1'],
  ]) {
    const file = await avifenc('--grid', '3x2', ...transform, tiles);
    const whole = await readImage(file);
    for (const [y, row] of (await splitGrid(file, 64)).entries()) {
      for (const [x, part] of row.entries()) {
        assertColor(
          (await readImage(await part.file())).pixel(20, 40),
          whole.pixel(64 * x + 20, 64 * y + 40),
          1,
        );
      }
    }
  }
});

engineTest('ffmpeg shrinks a tiled HEIC to the same picture as libheif', async (engine) => {
  for (const [turns, recipe] of [
    [0, '600x600'],
    [1, '150x100#'],
    [2, '100w'],
    [3, '400x400'],
  ]) {
    const grid = await sourceOf(
      heicGrid({ width: 1200, height: 1000, turns, icc: turns ? undefined : rotatedProfile }),
    );
    const picture = await withScratch((scratch) =>
      shrinkHeic({ source: grid, outputs: [], timeout: 60_000 }, scratch, new Deadline(60_000)),
    );
    assert.is(picture?.type, 'image/tiff');
    const fast = await renderOne(engine, grid, recipe);
    const plain = await withPath([], () => renderOne(engine, grid, recipe));
    assert.ok(psnr(fast, plain) > 30, `${psnr(fast, plain)} dB at ${recipe}`);
  }
});

const withoutImageMagick = sharpEngine({ fallback: imageMagickEngine({ binary: `${tempFolder()}/none` }) });

test('sharp reads HEIC without ImageMagick', async () => {
  const plain = await magick('heic', quarters);
  assertQuarters(await renderOne(withoutImageMagick, plain, '60x60'));
  await renderFiles(withoutImageMagick, plain, {});
  const grid = await heicGrid({ width: 1200, height: 1000, turns: 3, icc: rotatedProfile });
  const [ours, theirs] = [
    await renderOne(withoutImageMagick, grid),
    await renderOne(imageMagickEngine(), grid),
  ];
  assert.is(ours.size, '1000x1200');
  assert.ok(psnr(ours, theirs) > 35);
  assertColor(ours.pixel(999, 0), GREEN);
  await failureOf(renderOne(withoutImageMagick, plain.subarray(0, -20)), 'IMAGE_CORRUPT');
});

test('sharp says that it cannot draw an icon without ImageMagick', async () => {
  const icon = magick('ico', await png(sharp(quarters).resize(32, 32)));
  assert.match(
    (await failureOf(renderOne(withoutImageMagick, icon), 'IMAGE_UNSUPPORTED')).message,
    'imagemagick',
  );
});

test.run();
