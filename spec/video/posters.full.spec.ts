import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { regenerate } from 'stash-magic';
import { createFixtureFiles } from 'stash-magic/testing';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { engines, engineTest } from '../support/engines.js';
import { assertColor, assertQuarters, BLUE, GREEN, RED, readImage, YELLOW } from '../support/images.js';
import { failure, treasures } from '../support/treasures.js';
import { colorClip, encode, quartersClip, tone, withoutPrograms } from './support.js';

const POSTER = { types: ['video/*', 'audio/*'], styles: { 'poster.png': '500x500>' } };
const FFMPEG = ['ffmpeg', 'ffprobe'];
const KEY = 'Treasure/1/map.poster.png';
const clip = colorClip(['black', 'red', 'lime', 'blue']);

async function posterOf(map, options = {}, engine = engines[1]) {
  const { Treasure, bytes } = treasures({ map: { ...POSTER, ...options } }, { engine });
  const treasure = await Treasure.create({ map });
  return { ...(await readImage(bytes(KEY))), info: treasure.fileInfo('map') };
}

engineTest('a poster is upright and in square pixels, as fileInfo says', async (engine) => {
  const stored = await quartersClip('wide.mp4', '-vf scale=60:80,setsar=2 -pix_fmt yuv444p');
  // ffmpeg 6 replaced the option that records a rotation, so the track's matrix is written here.
  const bytes = readFileSync(stored.path);
  const matrix = bytes.indexOf('tkhd') + 44;
  for (const [at, value] of [0, 1, 0, -1, 0].entries()) bytes.writeInt32BE(value << 16, matrix + at * 4);

  const poster = await posterOf(new File([bytes], 'phone.mp4'), {}, engine);
  assert.equal([poster.size, poster.info.width, poster.info.height], ['80x120', 80, 120]);
  assertQuarters(poster, [BLUE, RED, YELLOW, GREEN]);
});

test('a black or white lead-in is passed over, and a video with nothing else still has a poster', async () => {
  assertColor((await posterOf(clip)).pixel(9, 9), RED);
  assertColor((await posterOf(colorClip(['white', 'blue'], 'a.webm'))).pixel(9, 9), BLUE);
  assertColor((await posterOf(colorClip(['black']))).pixel(9, 9), [0, 0, 0]);
});

test('posterTime picks the frame, and past the end the last one', async () => {
  assertColor((await posterOf(clip, { posterTime: 0 })).pixel(9, 9), [0, 0, 0]);
  assertColor((await posterOf(clip, { posterTime: 99 })).pixel(9, 9), BLUE);

  const posterTime = ({ record }) => Number(record.name);
  const { Treasure, bytes, sqlite } = treasures({ map: { ...POSTER, posterTime } }, { engine: engines[1] });
  await Treasure.create({ name: '2.5', map: clip });
  assertColor((await readImage(bytes(KEY))).pixel(9, 9), GREEN);
  sqlite.exec("update treasures set name = '1.5'");
  assert.is((await regenerate(Treasure, { stale: true })).done, 1);
  assertColor((await readImage(bytes(KEY))).pixel(9, 9), RED);
  await failure('INVALID_OPTION', Treasure.create({ name: 'soon', map: clip }));
});

test('PQ and HLG are tone-mapped back to the colour that went in', async () => {
  for (const transfer of ['smpte2084', 'arib-std-b67']) {
    const toHdr = `format=gbrp,zscale=tin=iec61966-2-1:pin=bt709:t=${transfer}:p=bt2020:m=bt2020nc:r=tv:npl=203`;
    const tags = `-color_trc ${transfer} -color_primaries bt2020 -colorspace bt2020nc`;
    const source = `color=0xb43c28:s=64x48:d=0.1,${toHdr},format=yuv420p10le`;
    const poster = await posterOf(encode('hdr.mkv', `-f lavfi -i ${source} -c:v ffv1 ${tags}`));
    assertColor(poster.pixel(9, 9), [180, 60, 40], 12, transfer);
  }
});

test('HDR video that states only its transfer has a poster', async () => {
  const poster = await posterOf(colorClip(['gray'], 'a.mp4', '-color_trc smpte2084'));
  assert.is(poster.size, '64x48');
});

test('MPEG streams have a poster between key frames, with or without a container', async () => {
  for (const [name, options] of [
    ['a.ts', '-c:v libx264 -sc_threshold 0'],
    ['a.m2v', '-r 25 -g 100 -sc_threshold 1000000000'],
  ]) {
    const poster = await posterOf(colorClip(['black', 'red', 'lime'], name, options), { posterTime: 1.5 });
    assertColor(poster.pixel(9, 9), RED);
  }
});

test('a video needs `types`, sound gets no poster, and neither gets the default thumbnail', async () => {
  const strict = treasures({ map: { styles: POSTER.styles } });
  const { errors } = await failure('VALIDATION_FAILED', strict.Treasure.create({ map: clip }));
  assert.equal([errors[0].code, errors[0].details], ['notImage', 'To accept it, add video/mp4 to `types`.']);

  const { Treasure, files } = treasures({ map: POSTER, stamp: {} });
  const treasure = await Treasure.create({ map: tone('a.wav', 0.1), stamp: clip });
  assert.equal(files(), ['Treasure/1/map.wav', 'Treasure/1/stamp.mp4']);
  assert.is(treasure.fileUrl('map', 'poster.png'), null);
});

test('a damaged video is refused if it is to have a poster, and stored if not', async () => {
  const cutOff = () => new File([readFileSync(clip.path).subarray(0, 600)], 'a.mp4');
  const { Treasure } = treasures({ map: POSTER, stamp: {} });
  assert.is(
    (await failure('VALIDATION_FAILED', Treasure.create({ map: cutOff() }))).errors[0].code,
    'corrupt',
  );
  assert.is((await Treasure.create({ stamp: cutOff() })).fileInfo('stamp').duration, undefined);
});

test('without ffmpeg a video has no styles and no URL for them, until it is regenerated', async () => {
  const { Treasure, files, row } = treasures({ map: POSTER }, { engine: engines[1] });
  await withoutPrograms(FFMPEG, async () => {
    const treasure = await Treasure.create({ map: clip });
    assert.equal([files(), treasure.fileUrl('map', 'poster.png')], [['Treasure/1/map.mp4'], null]);
    assert.is(JSON.parse(row().map).u, true);
    assert.equal((await regenerate(Treasure)).failed, []);
    assert.is((await Treasure.find(1)).fileUrl('map', 'poster.png'), null);

    const limited = treasures({ map: { maxDuration: 60 } });
    const error = await failure('FFMPEG_MISSING', limited.Treasure.create({ map: clip }));
    assert.match(error.message, 'apt install ffmpeg');
  });
  // With ffprobe alone the size is known, but there is still no poster.
  await withoutPrograms(['ffmpeg'], async () => {
    const other = treasures({ map: { ...POSTER, metadata: { placeholder: true } } }, { engine: engines[1] });
    const treasure = await other.Treasure.create({ map: clip });
    assert.equal([treasure.fileInfo('map').width, treasure.fileUrl('map', 'poster.png')], [64, null]);
  });
  assert.is((await regenerate(Treasure, { stale: true })).done, 1);
  assert.is((await Treasure.find(1)).fileUrl('map', 'poster.png'), `/stash/${KEY}`);
  assert.equal(files(), ['Treasure/1/map.mp4', KEY]);
  assert.is((await regenerate(Treasure, { stale: true })).done, 0);
});

test("a video from release 0.1 has no poster's URL until regeneration gives it one", async () => {
  const { Treasure, sqlite, root, bytes } = treasures({ map: POSTER }, { engine: engines[1] });
  const column = { name: 'map.mp4', type: 'video/mp4', size: clip.size, t: 'a'.repeat(24) };
  sqlite.prepare('insert into treasures (map) values (?)').run(JSON.stringify(column));
  mkdirSync(join(root, 'Treasure/1'), { recursive: true });
  writeFileSync(join(root, 'Treasure/1/map.mp4'), readFileSync(clip.path));
  assert.is((await Treasure.find(1)).fileUrl('map', 'poster.png'), null);

  assert.equal(await regenerate(Treasure, { missing: true, dryRun: true }), {
    done: 1,
    skipped: 0,
    failed: [],
  });
  assert.equal(await regenerate(Treasure, { missing: true }), { done: 1, skipped: 0, failed: [] });
  const treasure = await Treasure.find(1);
  const { width, height, duration } = treasure.fileInfo('map');
  assert.equal(
    [treasure.fileUrl('map', 'poster.png'), width, height, duration],
    [`/stash/${KEY}`, 64, 48, 4],
  );
  assertColor((await readImage(bytes(KEY))).pixel(9, 9), RED);
});

test('a queued video gets its poster where the worker has ffmpeg, and is finished where it has none', async () => {
  const queued = () => treasures({ map: POSTER }, { engine: engines[1], queue: { add: async () => {} } });
  const [first, second] = [queued(), queued()];
  await withoutPrograms(FFMPEG, () => first.Treasure.create({ map: clip }));
  await second.Treasure.create({ map: clip });
  await regenerate(first.Treasure, { stale: true });
  assert.equal(
    (await withoutPrograms(FFMPEG, () => regenerate(second.Treasure, { stale: true }))).failed,
    [],
  );
  assert.equal(first.files(), ['Treasure/1/map.mp4', KEY]);
  assert.is((await second.Treasure.find(1)).fileUrl('map', 'poster.png'), null);
  assert.is.not(JSON.parse(second.row().map).s, 'queued');
});

test('a fixture row of a video gets a stand-in, and no URL for a poster that cannot be drawn', async () => {
  const { Treasure, sqlite, files } = treasures({ map: POSTER });
  const column = { name: 'map.mp4', type: 'video/mp4', size: 50, w: 64, h: 48, r: 4 };
  sqlite.prepare('insert into treasures (map) values (?)').run(JSON.stringify(column));
  await createFixtureFiles(Treasure);
  assert.equal(
    [files(), (await Treasure.find(1)).fileUrl('map', 'poster.png')],
    [['Treasure/1/map.mp4'], null],
  );
});

test.run();
