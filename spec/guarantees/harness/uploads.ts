import { readFile, writeFile } from 'node:fs/promises';
import { crc32, deflateSync } from 'node:zlib';

// Every upload has a tag, which is also its file name's stem. Its bytes and those of its styles follow
// from the tag alone, so any stored file can be traced to its upload and told from a part of one.

const EXTENSIONS = ['txt', 'txt', 'md'];
/** Most are of one size, so that a size never tells uploads apart. The last spans database chunks. */
const SIZES = [...Array(11).fill(3000), 300_000];

const pick = (list, tag) => list[crc32(tag) % list.length];

export const tagOf = (fileName) => fileName.replace(/\..*/, '');

export function textOf(tag, style = 'original') {
  return Buffer.alloc(style === 'original' ? pick(SIZES, tag) : 2000, `${tag} ${style}\n`);
}

export function isWholeText(bytes) {
  const [tag, style] = bytes.toString('latin1', 0, 80).split(/\s/);
  return bytes.length > 0 && bytes.equals(textOf(tag, style));
}

export const textUpload = (tag) => new File([textOf(tag)], `${tag}.${pick(EXTENSIONS, `${tag}.`)}`);

/** A style made from the bytes that the library hands it, whichever upload the row claims they are. */
export const textStyle = (style) => ({
  version: 1,
  async process({ input, output }) {
    const [tag] = (await readFile(input, 'latin1')).split(' ', 1);
    await writeFile(output, textOf(tag, style));
  },
});

export const colorOf = (tag) => [...uint32(crc32(tag)).subarray(1)];

/** A PNG in the tag's colour. It is made by hand, since loading sharp would slow every writer's start. */
export function imageUpload(tag) {
  const line = Buffer.from([0, ...Array(16).fill(colorOf(tag)).flat()]);
  const parts = [
    Buffer.from('\x89PNG\r\n\x1a\n', 'latin1'),
    chunk('IHDR', Buffer.concat([uint32(16), uint32(16), Buffer.from([8, 2, 0, 0, 0])])),
    chunk('IDAT', deflateSync(Buffer.concat(Array(16).fill(line)))),
    chunk('IEND', Buffer.alloc(0)),
  ];
  return new File(parts, `${tag}.png`);
}

function chunk(type, data) {
  const body = Buffer.concat([Buffer.from(type), data]);
  return Buffer.concat([uint32(data.length), body, uint32(crc32(body))]);
}

function uint32(number) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(number);
  return bytes;
}
