import { readFileSync } from 'node:fs';
import { disk } from 'stash-magic';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { corpusPath, corpusTest } from '../support/corpus.js';
import { engines } from '../support/engines.js';
import { tempFolder } from '../support/temp.js';
import { failure, imageFile, textFile, treasures } from '../support/treasures.js';
import { colorClip, tone } from './support.js';

const ANYTHING = { types: ['*/*'] };
const clip = colorClip(['red', 'blue']);

async function issuesOf(rules, map) {
  const treasure = new (treasures({ map: rules }, { engine: engines[1] }).Treasure)({ map });
  await treasure.isValid();
  return treasure.errors.map(({ code, message }) => `${code}: ${message}`).join();
}

/** What the rules see, with no style made and nothing stored. */
async function infoOf(map) {
  let info = {};
  const validate = (file) => {
    info = file;
    return false;
  };
  assert.is(await issuesOf({ validate }, map), 'custom: is not valid');
  return info;
}

/** A 32x32 icon. */
function icon() {
  const bytes = Buffer.alloc(22 + 40 + 32 * 32 * 4 + 128);
  Buffer.from('000001000100202000000100200000000000160000002800000020000000400000000100200', 'hex').copy(
    bytes,
  );
  bytes.writeUInt32LE(bytes.length - 22, 14);
  bytes[36] = 32;
  return new File([bytes], 'a.ico');
}

test('a recording with no length in its header is measured, and so is an MP3 of varying bit rate', async () => {
  const recording = tone('voice.webm', 3, '-live 1');
  assert.not(
    readFileSync(recording.path)
      .subarray(0, 300)
      .includes(Buffer.from([0x44, 0x89])),
  );
  const mp3 = tone('a.mp3', 1, '-af adelay=2000 -q:a 0 -write_xing 0');
  const [voice, song] = [await infoOf(recording), await infoOf(mp3)];
  assert.equal([voice.type, voice.width], ['audio/webm', undefined]);
  for (const { duration } of [voice, song]) assert.ok(Math.abs(duration - 3) < 0.1, `${duration}`);
  assert.is(await issuesOf({ maxDuration: 2 }, recording), 'maxDuration: is too long (at most 2 seconds)');
  assert.is(await issuesOf({ maxDuration: 3 }, mp3), '');
});

test('sound in a container for video has an audio type, and the rarer formats have a length', async () => {
  for (const [file, type] of [
    [tone('a.mov', 1), 'audio/mp4'],
    [tone('a.ts', 1), 'audio/mp2t'],
    [tone('a.wmv', 1), 'audio/x-ms-asf'],
    [tone('a.wav', 1, '-rf64 always'), 'audio/wav'],
    [tone('a.w64', 1), 'audio/x-w64'],
    [tone('a.caf', 1), 'audio/x-caf'],
    [tone('a.au', 1), 'audio/basic'],
    [tone('a.eac3', 1), 'audio/eac3'],
    [colorClip(['red'], 'a.mxf', '-r 25'), 'application/mxf'],
  ]) {
    const info = await infoOf(file);
    assert.equal([info.type, Math.round(info.duration)], [type, 1], file.name);
  }
});

test('maxDuration is for video and sound, and the size rules are for images and video', async () => {
  const rules = { ...ANYTHING, maxDuration: 2, minWidth: 64, aspectRatio: 4 / 3 };
  for (const file of [
    clip,
    tone('a.wav', 0.1),
    textFile('a'),
    await imageFile('a.png', { width: 120, height: 90 }),
  ])
    assert.is(await issuesOf(rules, file), '', file.name);
  assert.is(
    await issuesOf({ ...ANYTHING, maxDuration: 1, minWidth: 65, aspectRatio: 16 / 9 }, clip),
    'minWidth: must be at least 65 pixels wide,aspectRatio: must have an aspect ratio of 16:9,' +
      'maxDuration: is too long (at most 1 second)',
  );
  assert.is(await issuesOf({ maxPixels: 3000 }, clip), 'maxPixels: has too many pixels to be processed');
  assert.is(
    await issuesOf({ maxDuration: 9 }, textFile('a')),
    'notMedia: must be a video or a sound recording',
  );
});

test('an aspect ratio allows for rounding and no more, and can be a range', async () => {
  const check = async (aspectRatio, width, height, orientation = 0) =>
    (await issuesOf({ aspectRatio }, await imageFile('a.jpg', { width, height, orientation }))).replace(
      /.* of /,
      '',
    );
  assert.equal([await check(16 / 9, 854, 480), await check(16 / 9, 90, 160, 6)], ['', '']);
  assert.equal([await check(1, 100, 101), await check(1.91, 100, 100)], ['1:1', '1.91:1']);
  const range = { min: 1, max: 2 };
  assert.equal(
    [await check(range, 99, 100), await check(range, 200, 100), await check(range, 202, 100)],
    ['1:1 or wider', '', '2:1 or narrower'],
  );
  for (const aspectRatio of ['16:9', 0, { min: 2, max: 1 }, { least: 1 }])
    await failure('INVALID_OPTION', () => treasures({ map: { aspectRatio } }));
});

test('a rule that cannot be checked refuses the file', async () => {
  const unmeasured = 'unmeasured: could not be measured; please send it in another format';
  const jpeg2000 = new File(
    [Buffer.from('\0\0\0\fjP  \r\n\x87\n\0\0\0\x14ftypjp2 '.padEnd(99, '\0'), 'latin1')],
    'a.jp2',
  );
  assert.is(await issuesOf({ types: ['image/*'], minWidth: 800 }, jpeg2000), unmeasured);
  assert.is(await issuesOf({ types: ['image/*'] }, jpeg2000), '');
  assert.match(await issuesOf({ types: ['image/*'], minWidth: 800 }, icon()), /^minWidth/);
  assert.is(await issuesOf({ ...ANYTHING, maxWidth: 800 }, tone('sound.avi', 0.1)), unmeasured);
  assert.is(await issuesOf({ ...ANYTHING, maxDuration: 9 }, tone('a.voc', 0.1)), unmeasured);
});

test('an image in a format that is not taken is told which are, and an empty file is called empty', async () => {
  assert.is(
    await issuesOf({ styles: { 'a.png': '9x' } }, icon()),
    'notImage: must be in JPEG, PNG, GIF, WebP, AVIF, HEIC, TIFF, BMP, SVG or PDF format',
  );
  assert.is(
    await issuesOf({ types: ['image/jpeg', 'image/png'] }, icon()),
    'types: must be in JPEG or PNG format',
  );
  for (const rules of [
    { types: ['application/pdf'] },
    { minSize: 1 },
    { maxDuration: 1 },
    { extensions: ['pdf'] },
  ])
    assert.is(await issuesOf(rules, new File([], 'a.pdf')), 'empty: is empty');
  const translated = { minSize: 1, messages: { minSize: 'est trop petit' } };
  assert.is(await issuesOf(translated, textFile('')), 'minSize: est trop petit');
  assert.is(await issuesOf({ storage: disk({ root: tempFolder() }) }, textFile('')), '');
});

corpusTest('every file of the wider corpus has its type, size and length', async () => {
  const [, ...rows] = readFileSync(corpusPath('wider/expected.tsv'), 'utf8').trim().split('\n');
  assert.ok(rows.length);
  for (const [name, type, width, height, seconds] of rows.map((row) => row.split('\t'))) {
    const info = await infoOf(new File([readFileSync(corpusPath(`wider/${name}`))], name));
    assert.equal([info.type, `${info.width ?? '-'}`, `${info.height ?? '-'}`], [type, width, height], name);
    if (seconds !== '-') assert.is(info.duration.toFixed(1), seconds, name);
    assert.is(info.duration > 0, !type.startsWith('image/'), name);
  }
});

test.run();
