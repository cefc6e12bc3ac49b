import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, join } from 'node:path';
import sharp from 'sharp';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { describeImageMagick, imageMagickEngine } from '../../src/image/imagemagick/index.js';
import { sharpEngine } from '../../src/image/sharp/index.js';
import { engineTest, failureOf, renderFiles, renderOne, sourceOf } from '../support/engines.js';
import {
  assertColor,
  assertQuarters,
  BLUE,
  CLEAR,
  drawImage,
  RED,
  readImage,
  saveImage,
} from '../support/images.js';
import { tempFolder } from '../support/temp.js';
import { magick, twoPagePdf, withPath } from './fixtures.js';

const real = await describeImageMagick();

function script(folder, name, body) {
  writeFileSync(join(folder, name), `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  return join(folder, name);
}

/** An engine whose ImageMagick answers `-version`, and otherwise runs these shell commands. */
function engineRunning(commands, options = {}) {
  const body = `[ "$1" = -version ] && exec '${real.binary}' -version\n${commands}`;
  return imageMagickEngine({ binary: script(tempFolder(), 'convert', body), ...options });
}

test('ImageMagick is described', () => {
  assert.match(real.version, /^[67]\.\d+\.\d+/);
  assert.equal(real.formats.slice(0, 3), ['jpeg', 'png', 'gif']);
});

test('another program named convert is passed over, and a later install is found', async () => {
  const [fake, later] = [tempFolder(), tempFolder()];
  script(fake, 'convert', 'echo "Invalid drive specification."');
  const engine = imageMagickEngine();
  await withPath([fake, later], async () => {
    const { message } = await failureOf(renderOne(engine, drawImage()), 'IMAGEMAGICK_MISSING');
    assert.match(message, /convert' does not answer.*apt install imagemagick/);
    const installed = join(later, basename(real.binary));
    symlinkSync(real.binary, installed);
    assertQuarters(await renderOne(engine, drawImage()));
    assert.is((await describeImageMagick(engine)).binary, installed);
  });
  await failureOf(
    renderOne(imageMagickEngine({ binary: join(fake, 'none') }), drawImage()),
    'IMAGEMAGICK_MISSING',
  );
});

test('no more processes run than allowed', async () => {
  const log = join(tempFolder(), 'log');
  const engine = engineRunning(`printf '(' >> ${log}; sleep 0.05; printf ')' >> ${log}`, { concurrency: 1 });
  const source = await sourceOf(drawImage());
  await Promise.all([1, 2, 3].map(() => renderFiles(engine, source, {})));
  assert.is(readFileSync(log, 'utf8'), '()()()');
});

test('a photo gets a second process only while a core is idle and the limit allows it', async () => {
  const source = await sourceOf(
    sharp(await drawImage())
      .resize(2000, 1500)
      .jpeg()
      .toBuffer(),
  );
  const processesFor = async (options) => {
    const log = join(tempFolder(), 'log');
    const engine = engineRunning(`printf x >> ${log}; exec '${real.binary}' "$@"`, options);
    const files = await renderFiles(engine, source, { 'large.jpg': '1600x1600>', 'small.jpg': '200x200>' });
    const images = await Promise.all(files.map((file) => readImage(file)));
    assert.equal([images[0].size, images[1].size], ['1600x1200', '200x150']);
    for (const image of images) assertQuarters(image);
    return readFileSync(log, 'utf8').length;
  };
  assert.is(await processesFor({}), Math.min(2, availableParallelism()));
  assert.is(await processesFor({ concurrency: 1 }), 1);
});

test('engines that set no limit share one', async () => {
  const log = join(tempFolder(), 'log');
  const source = await sourceOf(drawImage());
  const commands = `printf '(' >> ${log}; sleep 0.2; printf ')' >> ${log}`;
  const engines = Array.from({ length: 3 * availableParallelism() }, () => engineRunning(commands));
  await Promise.all(engines.map((engine) => renderFiles(engine, source, {})));
  let running = 0;
  const counts = [...readFileSync(log, 'utf8')].map((mark) => (running += mark === '(' ? 1 : -1));
  assert.is(counts.length, 2 * engines.length);
  assert.ok(Math.max(...counts) <= availableParallelism());
});

test('a process that hangs is killed, and one that dies does not make the image corrupt', async () => {
  await failureOf(renderFiles(engineRunning('exec sleep 60'), drawImage(), {}, 100), 'IMAGE_TIMEOUT');
  await failureOf(renderFiles(engineRunning('kill -9 $$'), drawImage(), {}), 'IMAGE_FAILED');
});

test('a resource limit is told apart from corruption', async () => {
  const engine = engineRunning(`exec '${real.binary}' -limit width 50 "$@"`);
  for (const format of ['png', 'jpeg', 'gif', 'webp', 'avif', 'tiff']) {
    await failureOf(renderOne(engine, drawImage({ format })), 'IMAGE_TOO_LARGE', format);
  }
  // In version 6 the pixels would fit, but not the palette indexes that come with them.
  const disk = real.version.startsWith('6.') ? '85KB' : '10KB';
  const cramped = engineRunning(
    `exec '${real.binary}' -limit memory 0 -limit map 0 -limit disk ${disk} "$@"`,
  );
  const gray = magick('png', '-size', '120x80', 'gradient:', '-depth', '8');
  await failureOf(renderFiles(cramped, gray, {}), 'IMAGE_TOO_LARGE');
});

engineTest("a PDF's first page is a style", async (engine) => {
  const image = await renderOne(engine, twoPagePdf, '100x100', 'jpg');
  assert.is(image.size, '100x50');
  assertColor(image.pixel(50, 25), RED);
  await failureOf(renderOne(engine, twoPagePdf.subarray(0, 40)), 'IMAGE_CORRUPT');
  await withPath([tempFolder()], () => failureOf(renderOne(engine, twoPagePdf), 'POPPLER_MISSING'));
});

test('sharp needs ImageMagick only for what it cannot do', async () => {
  const engine = sharpEngine({ fallback: imageMagickEngine({ binary: join(tempFolder(), 'none') }) });
  const mark = saveImage(await drawImage({ width: 4, height: 4 }), 'mark.png');
  assertQuarters(await renderOne(engine, drawImage(), (i) => i.fit(200).watermark(mark).caption('a')));
  await failureOf(
    renderOne(engine, drawImage(), (i) => i.write('-negate')),
    'IMAGEMAGICK_MISSING',
  );
});

test('sharp sees a file that was replaced under its old name', async () => {
  sharp.cache(true);
  try {
    for (const format of ['jpeg', 'webp', 'gif']) {
      const source = await sourceOf(drawImage({ format, color: RED }));
      await renderOne(sharpEngine(), source, '20x20');
      writeFileSync(source.path, await drawImage({ format, color: BLUE, width: 80 }));
      const image = await renderOne(sharpEngine(), source, '20x20');
      assert.is(image.size, '20x20');
      assertColor(image.pixel(5, 5), BLUE);
    }
  } finally {
    sharp.cache(false);
  }
});

const svg = (body, size = 'viewBox="0 0 4 2"') =>
  sourceOf(Buffer.from(`<svg xmlns="http://www.w3.org/2000/svg" ${size}>${body}</svg>`), 'image/svg+xml');

test('sharp draws an SVG crisply at any size, and ImageMagick refuses it', async () => {
  const source = await svg('<rect width="2" height="2" fill="red"/>');
  const styles = { 'big.png': '400w', 'other.png': '300w', 'raw.png': (i) => i.write('-flop') };
  const [big, , raw] = await Promise.all(
    (await renderFiles(sharpEngine(), source, styles)).map((path) => readImage(path)),
  );
  assert.is(big.size, '400x200');
  assertColor(big.pixel(197, 9), RED);
  assertColor(big.pixel(202, 9), CLEAR);
  assertQuarters(raw, [CLEAR, RED]);
  assertColor(
    (await renderOne(sharpEngine(), await svg('<rect width="9" height="9" fill="blue"/>', ''))).pixel(4, 4),
    BLUE,
  );
  await failureOf(renderOne(sharpEngine(), await svg('<rect')), 'IMAGE_CORRUPT');
  assert.is(imageMagickEngine().reads(source.type), false);
  await failureOf(renderOne(imageMagickEngine(), source), 'IMAGE_UNSUPPORTED');
});

test('an SVG loads no other file', async () => {
  const png = await drawImage({ color: RED });
  const neighbour = saveImage(png, 'neighbour.png');
  const pixelWith = async (href) =>
    (await renderOne(sharpEngine(), await svg(`<image width="4" height="2" href="${href}"/>`), '40w')).pixel(
      20,
      10,
    );
  assertColor(await pixelWith(`data:image/png;base64,${png.toString('base64')}`), RED);
  for (const href of [basename(neighbour), neighbour, `file://${neighbour}`])
    assertColor(await pixelWith(href), CLEAR);
});

test.run();
