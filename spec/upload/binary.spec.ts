import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import mime from 'mime';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { isActiveType, typeOfName } from '../../src/upload/names.js';
import { BYTES, inspect } from './support.js';

const binary = (start) => Buffer.concat([Buffer.from(start, 'latin1'), Buffer.alloc(600)]);
const boxed = (brand, compatible = brand) => binary(`\0\0\0\x18ftyp${brand}\0\0\0\0${brand}${compatible}`);
const png = (chunk) => binary(`\x89PNG\r\n\x1a\n\0\0\0\rIHDR${'\0'.repeat(17)}\0\0\0\0${chunk}`);

const PNG = png('IDAT');
const JPEG = binary('\xff\xd8\xff\xe0\0\x10JFIF');
const TIFF = binary('II*\0\x08\0\0\0');
const ZIP = binary('PK\x05\x06');
const OLE = binary('\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1');
const WEBM = binary('\x1a\x45\xdf\xa3\x87\x42\x82\x84webm');
const DOCX = 'application/vnd.openxmlformats-officedocument.wordprocessingml.document';

/** Each row is content, name, the expected "type extension", and the claim. */
async function assertTyped(rows) {
  for (const [content, name, expected, claim] of rows) {
    const { type, extension, active } = await inspect(content, name, claim);
    assert.equal([`${type} ${extension}`, active], [expected, false], name);
  }
}

test('the extension is kept only if it agrees with the content', () =>
  assertTyped([
    [JPEG, 'A.JPEG', 'image/jpeg jpeg'],
    [JPEG, 'a.jfif', 'image/jpeg jfif'],
    [JPEG, 'C:\\fakepath\\a.b\\photo', 'image/jpeg jpg'],
    [JPEG, 'photo.', 'image/jpeg jpg'],
    [JPEG, 'photo.final', 'image/jpeg jpg'],
    [JPEG, `${'写'.repeat(5000)}.jpeg`, 'image/jpeg jpeg'],
    [JPEG, 'a.txt', 'image/jpeg jpg', 'text/plain'],
    [PNG, 'a.jpg', 'image/png png', 'image/jpeg'],
    [PNG, 'a.php', 'image/png png', 'text/html'],
    [binary('\0\0\x01\0'), 'favicon.png', 'image/x-icon ico'],
    [ZIP, 'a.jpg', 'application/zip zip', 'image/jpeg'],
    [gzipSync(BYTES), 'a.TAR.GZ', 'application/gzip tar.gz'],
    [gzipSync(BYTES), 'a.tgz', 'application/gzip tgz'],
    [gzipSync(BYTES), 'a.svgz', 'application/gzip gz'],
    [binary('\xfd7zXZ\0'), 'a.tar.xz', 'application/x-xz tar.xz'],
  ]));

test('the variants of an image format go under one type', () =>
  assertTyped([
    [png('acTL'), 'a.png', 'image/png png'],
    [png('acTL'), undefined, 'image/png png'],
    [png('acTL'), 'a.apng', 'image/png apng'],
    [boxed('heic'), 'a.HEIC', 'image/heic heic'],
    [boxed('mif1', 'heic'), 'a.heif', 'image/heic heif'],
    [boxed('msf1', 'hevc'), 'a.jpg', 'image/heic heic'],
    [boxed('mif1', 'avif'), 'a.avif', 'image/avif avif'],
  ]));

test('the name or claim says which format a container holds', () =>
  assertTyped([
    [ZIP, 'a.docx', `${DOCX} docx`],
    [ZIP, 'blob', `${DOCX} docx`, DOCX],
    [ZIP, 'a.zip', 'application/zip zip', DOCX],
    [ZIP, 'a.sketch', 'application/zip sketch'],
    [ZIP, 'a.phar', 'application/zip zip'],
    [OLE, 'a.doc', 'application/msword doc'],
    [OLE, undefined, 'application/vnd.ms-excel xls', 'application/vnd.ms-excel'],
    [OLE, 'locked.docx', `${DOCX} docx`],
    [TIFF, 'a.TIFF', 'image/tiff tiff'],
    [TIFF, 'a.NEF', 'image/x-nikon-nef nef'],
    [TIFF, 'a.pef', 'image/x-pentax-pef pef'],
    [boxed('isom'), 'a.m4a', 'audio/mp4 m4a'],
    [WEBM, 'a.webm', 'video/webm webm'],
    [WEBM, 'voice.webm', 'audio/webm webm', 'audio/webm;codecs=opus'],
    [binary(`OggS${'\0'.repeat(24)}OpusHead`), 'a.ogg', 'audio/ogg ogg'],
  ]));

test('files that their readers accept despite junk are recognised', () =>
  assertTyped([
    [binary('\r\n\r\n%PDF-1.4\n'), 'a.pdf', 'application/pdf pdf'],
    [binary('ID3\x03\0\0\0\0\0\x0a'), 'a.mp3', 'audio/mpeg mp3'],
  ]));

test('an empty or damaged image stays an image, to be refused as corrupt', () =>
  assertTyped([
    ['', 'a.jpg', 'image/jpeg jpg'],
    [PNG.subarray(0, 10), 'a.png', 'image/png png'],
    [PNG.subarray(0, 8), 'a.png', 'image/png png'],
    [JPEG.subarray(0, 4), 'a.jpg', 'image/jpeg jpg'],
    [binary('\x89PNG\n\x1a\n\0\0\0\rIHDR'), 'a.png', 'image/png png'],
  ]));

test('unknown binary keeps a harmless extension, or gets .bin', () =>
  assertTyped([
    [BYTES, 'save.DAT', 'application/octet-stream dat'],
    [binary('\0\0\x02\0'), 'skin.tga', 'application/octet-stream tga'],
    [BYTES, 'take.wav', 'application/octet-stream wav'],
    [binary('BMX-track-editor-v2'), 'a.trk', 'application/octet-stream trk'],
    ...[undefined, 'a.jpg', 'a.pdf', 'a.csv', 'a.php', 'a.html', 'a.данные', `a.${'x'.repeat(17)}`].map(
      (name) => [BYTES, name, 'application/octet-stream bin', 'image/jpeg'],
    ),
  ]));

test('no name or claim earns inert content an extension that runs', async () => {
  const types = [...mime._getTestState().extensions.keys()].map(String);
  const extensions = [...mime._getTestState().types.keys(), 'php', 'php7', 'phtml', 'phar', 'cgi', 'aspx'];
  const content = fc.oneof(
    fc.constantFrom(PNG, ZIP, OLE, TIFF, WEBM, BYTES, gzipSync(BYTES), 'words', ''),
    fc.uint8Array(),
  );
  const name = fc.oneof(
    fc.constantFrom(...extensions).map((extension) => `a.${extension}`),
    fc.string({ unit: 'binary' }),
  );
  const property = fc.asyncProperty(content, name, fc.constantFrom(...types), async (...upload) => {
    const { type, extension, active } = await inspect(...upload);
    assert.match(type, /^[a-z]+\/[\w.+-]+$/);
    assert.match(extension, /^(tar\.)?[a-z\d]{1,16}$/);
    if (active) return;
    assert.not(isActiveType(typeOfName(`a.${extension}`)));
    assert.not.match(extension, /^(php\d|phar|[sx]?html?|svgz?|m?js|xml)$/);
  });
  await fc.assert(property, { seed: 3, numRuns: 500 });
});

test('a WebM, Matroska or MP4 file is sound or video by its tracks, whatever it is called', () => {
  const element = (id, body) => id + String.fromCharCode(0x80 + body.length) + body;
  const track = (kind) => element('\xae', element('\xd7', '\x01') + element('\x83', kind));
  // As a browser records it: the segment's length is unknown.
  const matroska = (docType, ...kinds) =>
    binary(
      `${element('\x1a\x45\xdf\xa3', element('\x42\x82', docType))}\x18\x53\x80\x67\x01${'\xff'.repeat(7)}` +
        element('\xec', 'void') +
        element('\x16\x54\xae\x6b', kinds.map(track).join('')),
    );
  const box = (name, body) => `\0\0\0${String.fromCharCode(body.length + 8)}${name}${body}`;
  const trak = (handler) => box('trak', box('mdia', box('hdlr', '\0'.repeat(8) + handler)));
  const mp4 = (brand, ...handlers) =>
    binary(box('ftyp', `${brand}\0\0\0\0`) + box('mdat', 'data') + box('moov', handlers.map(trak).join('')));
  const [VIDEO, SOUND] = ['\x01', '\x02'];
  return assertTyped([
    [matroska('webm', SOUND), 'a.webm', 'audio/webm webm', 'video/webm'],
    [matroska('webm', SOUND), 'a.mp4', 'audio/webm weba', 'video/mp4'],
    [matroska('webm', SOUND), undefined, 'audio/webm weba'],
    [matroska('webm', SOUND, VIDEO), 'a.weba', 'video/webm webm', 'audio/webm'],
    [matroska('matroska', SOUND), 'a.mkv', 'audio/x-matroska mkv'],
    [mp4('isom', 'soun'), 'a.mp4', 'audio/mp4 mp4', 'video/mp4'],
    [mp4('3gp4', 'soun'), 'memo.3gp', 'audio/3gpp 3gp', 'video/3gpp'],
    [mp4('isom', 'soun', 'vide'), 'a.m4a', 'video/mp4 mp4', 'audio/mp4'],
    [mp4('M4B ', 'soun', 'vide'), 'a.m4b', 'audio/mp4 m4b'],
  ]);
});

test('16-bit samples are not taken for UTF-16 text, nor such text for a short signature', () => {
  const samples = Buffer.from(
    Uint16Array.from({ length: 40_000 }, (_, at) => 0x1f00 + (at % 50 ? at % 99 : -0x1ee0)).buffer,
  );
  // The directory comes after the samples, so the header holds no NUL character.
  const tiff = Buffer.concat([Buffer.from('II*\0\x88\x38\x01\x01', 'latin1'), samples]);
  const likeMpegTs = Buffer.from(`${'G'.padEnd(94, 'o')}Go on`.repeat(3).padEnd(400), 'utf16le');
  return assertTyped([
    [tiff, 'a.tiff', 'image/tiff tiff'],
    [likeMpegTs, 'a.txt', 'text/plain txt'],
  ]);
});

test.run();
