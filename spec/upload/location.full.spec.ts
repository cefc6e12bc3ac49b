import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { corpusPath, corpusTest } from '../support/corpus.js';
import { engines } from '../support/engines.js';
import { drawImage, readImage, saveImage } from '../support/images.js';
import { failure, textFile, treasures } from '../support/treasures.js';
import { colorClip, tone, withoutPrograms } from '../video/support.js';

const GPS = ['-GPSLatitude=48.8583', '-GPSLatitudeRef=N', '-GPSLongitude=2.2945', '-GPSLongitudeRef=E'];
const PLACES = ['-XMP:GPSLatitude=48.8583', '-XMP:City=Atlantis', '-XMP:LocationShownSublocation=Atlantis'];

const exiftool = (...args) => execFileSync('exiftool', ['-q', ...args], { encoding: 'utf8' });
const tagsOf = (path) => exiftool('-a', '-n', '-s', '-ee', '--File:all', '--System:all', path);

function tagged(bytes, name, tags) {
  const path = saveImage(bytes, name);
  exiftool('-overwrite_original', ...tags, path);
  return readFileSync(path);
}

const world = (options = {}) =>
  treasures(
    { map: { removeLocation: true, styles: { 'a.txt': { process() {}, lazy: true } }, ...options } },
    { engine: engines[1] },
  );

async function store(bytes, options = {}) {
  const { Treasure, root } = world(options);
  const info = (await Treasure.create({ map: bytes })).fileInfo('map');
  const path = join(root, 'Treasure/1', info.name);
  return { info, path, bytes: readFileSync(path) };
}

async function assertCleaned(before, after) {
  const tags = tagsOf(after.path);
  assert.not.match(tags, /Latitude|Longitude|Atlantis/);
  assert.match(tags, /Orientation +: 6/);
  assert.not(after.bytes.includes('Atlantis'));
  assert.ok((await readImage(after.bytes)).data.equals((await readImage(before)).data));
  assert.is(after.info.size, after.bytes.length);
  return tags;
}

const sideways = (format) => drawImage({ format, orientation: 6 });
const located = async (format, more = []) =>
  tagged(await sideways(format), `a.${format}`, [...GPS, ...PLACES, ...more]);

test('coordinates and places go from EXIF, XMP and IPTC, and the pixels and other tags stay', async () => {
  for (const format of ['jpeg', 'png', 'webp']) {
    const before = await located(format, ['-IPTC:City=Atlantis', '-XMP:Title=Island']);
    assert.ok(before.includes('Atlantis'));
    const after = await store(before, { metadata: { checksum: true, exif: ['latitude'] } });
    assert.match(await assertCleaned(before, after), /Title +: Island/);
    assert.ok((await readImage(after.bytes)).icc.equals((await readImage(before)).icc));
    assert.is(after.info.checksum, createHash('sha256').update(after.bytes).digest('hex'));
    assert.is(after.info.exif.latitude.toFixed(4), '48.8583');
  }
});

test('a PNG that lacks its end marker loses its location too', async () => {
  const before = await located('png');
  await assertCleaned(before, await store(before.subarray(0, -12)));
});

test("a maker's note loses its place names", async () => {
  const directory = (tag, type, value, at) => {
    const bytes = Buffer.alloc(18);
    bytes.writeUInt16LE(1);
    bytes.writeUInt16LE(tag, 2);
    bytes.writeUInt16LE(type, 4);
    bytes.writeUInt32LE(type === 4 ? 1 : value.length, 6);
    bytes.writeUInt32LE(at + 18, 10);
    return Buffer.concat([bytes, value]);
  };
  const tiff = (first) => Buffer.concat([Buffer.from('II*\0\x08\0\0\0'), first]);
  // Nikon's LocationInfo, in the maker's note, in the EXIF directory.
  const place = directory(0x39, 7, Buffer.from('0100\x01FRA\x01Atlantis'.padEnd(80, '\0')), 8);
  const note = Buffer.concat([Buffer.from('Nikon\0\x02\x10\0\0'), tiff(place)]);
  const exif = saveImage(tiff(directory(0x8769, 4, directory(0x927c, 7, note, 26), 8)), 'a.exif');
  const before = tagged(await drawImage({ format: 'jpeg' }), 'a.jpg', [`-EXIF<=${exif}`]);
  assert.match(tagsOf(saveImage(before, 'b.jpg')), /Location +: Atlantis/);
  assert.not((await store(before)).bytes.includes('Atlantis'));
});

test("a location in an appended picture or a motion photo's video goes too", async () => {
  const video = readFileSync(colorClip(['red'], 'a.mov', '-metadata location=+48.8583+002.2945/').path);
  for (const trailer of [
    tagged(await drawImage({ format: 'jpeg', color: [9, 9, 9] }), 'a.jpg', GPS),
    video,
  ]) {
    const before = Buffer.concat([await sideways('jpeg'), trailer]);
    const after = await store(before);
    await assertCleaned(before, after);
    assert.ok(after.bytes.length <= before.length - trailer.length + 200);
    assert.ok((await readImage(after.bytes)).icc.equals((await readImage(before)).icc));
  }
});

test("a video's location goes, and one that cannot be removed refuses the file", async () => {
  const clip = colorClip(['red'], 'a.mp4', '-metadata location=+48.8583+002.2945/');
  assert.match(tagsOf(clip.path), '48.858');
  const after = await store(clip);
  assert.not.match(tagsOf(after.path), '48.858');
  const sound = await store(tone('a.mov', 0.1, '-metadata location=+48.8583+002.2945/'));
  assert.not.match(tagsOf(sound.path), '48.858');

  const { Treasure, files } = world();
  const matroska = colorClip(['red'], 'a.mkv', '-metadata location=+48.8583+002.2945/');
  const { errors } = await failure('VALIDATION_FAILED', Treasure.create({ map: matroska }));
  assert.equal([errors[0].code, files()], ['location', []]);
});

test('a file with no location is stored byte for byte', async () => {
  const photo = await sideways('jpeg');
  assert.ok((await store(photo)).bytes.equals(photo));
  assert.is(String((await store(textFile('GPSLatitude'))).bytes), 'GPSLatitude');
});

test('without ExifTool the save fails with the fix, and stores nothing', async () => {
  const { Treasure, files, row } = world();
  const map = await located('jpeg');
  const saving = withoutPrograms(['exiftool'], () => Treasure.create({ map }));
  assert.match((await failure('EXIFTOOL_MISSING', saving)).message, 'apt install libimage-exiftool-perl');
  assert.equal([files(), row()], [[], undefined]);
});

corpusTest("phones' photos and video lose their location, and keep their coded pictures", async () => {
  const coded = (path) => {
    const bytes = readFileSync(path);
    return bytes.subarray(bytes.length * 0.4, bytes.length * 0.9);
  };
  for (const name of ['camera/IMG_20180725_163423.jpg', 'heic/IMG_5195.HEIC', 'wider/phone.mp4']) {
    const path = corpusPath(name);
    assert.match(tagsOf(path), 'GPSLatitude', name);
    const after = await store(readFileSync(path));
    assert.not.match(tagsOf(after.path), /GPSLatitude|GPSLongitude/, name);
    assert.ok(after.bytes.includes(coded(path)), name);
  }
});

test.run();
