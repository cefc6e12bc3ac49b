import { crc32, deflateSync } from 'node:zlib';

/** An image of one colour, which each of these formats can say in a few bytes. */
export interface Canvas {
  width: number;
  height: number;
  color: readonly [number, number, number];
}

const be16 = (value: number) => [value >> 8, value & 255];
const le16 = (value: number) => [value & 255, value >> 8];
const be32 = (value: number) => [...be16(value >>> 16), ...be16(value & 0xffff)];
const le32 = (value: number) => be32(value).reverse();
const bytes = (...parts: (string | readonly number[] | Buffer)[]) =>
  Buffer.concat(
    parts.map((part) => (typeof part === 'string' ? Buffer.from(part, 'latin1') : Buffer.from(part))),
  );

export function png({ width, height, color }: Canvas): Buffer {
  const chunk = (name: string, data: readonly number[] | Buffer) =>
    bytes(be32(data.length), name, data, be32(crc32(bytes(name, data))));
  // Each row is a filter byte, then one bit a pixel that points at the palette's only colour.
  const rows = Buffer.alloc((1 + Math.ceil(width / 8)) * height);
  return bytes(
    '\x89PNG\r\n\x1a\n',
    chunk('IHDR', [...be32(width), ...be32(height), 1, 3, 0, 0, 0]),
    chunk('PLTE', color),
    chunk('IDAT', deflateSync(rows)),
    chunk('IEND', []),
  );
}

export function jpeg({ width, height, color: [red, green, blue] }: Canvas): Buffer {
  const segment = (marker: number, data: number[]) => [0xff, marker, ...be16(data.length + 2), ...data];
  const luma = 0.299 * red + 0.587 * green + 0.114 * blue;
  const levels = [luma - 128, (blue - luma) / 1.772, (red - luma) / 1.402].map(Math.round);

  // A block is its level's difference from the last block's, then the end mark: only the first differ.
  const block = (difference: number) => {
    const length = 32 - Math.clz32(Math.abs(difference));
    const value = difference < 0 ? difference + 2 ** length - 1 : difference;
    return `${binary(length, 4)}${binary(value, length)}0`;
  };
  const blocks = Math.ceil(width / 8) * Math.ceil(height / 8);
  const bits = `${levels.map(block).join('')}${block(0).repeat(3 * (blocks - 1))}1111111`;
  const scan = (bits.match(/.{8}/g) ?? []).flatMap((byte) =>
    byte === '11111111' ? [0xff, 0] : Number.parseInt(byte, 2),
  );
  const codesOfLength = (length: number, count: number) =>
    Array.from({ length: 16 }, (_, at) => (at + 1 === length ? count : 0));

  return bytes(
    [0xff, 0xd8],
    segment(0xe0, [...bytes('JFIF\0'), 1, 1, 0, 0, 1, 0, 1, 0, 0]),
    segment(0xdb, [0, ...Array(64).fill(8)]),
    segment(0xc0, [8, ...be16(height), ...be16(width), 3, 1, 0x11, 0, 2, 0x11, 0, 3, 0x11, 0]),
    segment(0xc4, [0x00, ...codesOfLength(4, 12), ...Array(12).keys()]),
    segment(0xc4, [0x10, ...codesOfLength(1, 1), 0]),
    segment(0xda, [3, 1, 0, 2, 0, 3, 0, 0, 63, 0]),
    scan,
    [0xff, 0xd9],
  );
}

export function gif({ width, height, color }: Canvas): Buffer {
  const [clear, end, longestRun] = [4, 5, 4000];
  const fields: Field[] = [[clear, 3]];
  // LZW on one colour: each code stands for a run one pixel longer than the last.
  const codeOf = (run: number) => (run === 1 ? 0 : end + run - 1);
  const bitsAt = (run: number) => 32 - Math.clz32(end + run - 1);
  let run = 1;
  for (let left = width * height; left > 0; ) {
    fields.push([codeOf(Math.min(run, left)), bitsAt(run)]);
    left -= run++;
    if (run < longestRun) continue;
    fields.push([clear, bitsAt(run)]);
    run = 1;
  }
  const data = lowBitsFirst([...fields, [end, bitsAt(run)]]);
  const blocks = Array.from({ length: Math.ceil(data.length / 255) }, (_, at) =>
    data.slice(at * 255, at * 255 + 255),
  );
  const size = [...le16(width), ...le16(height)];
  return bytes(
    'GIF89a',
    [...size, 0x80, 0, 0, ...color, 0, 0, 0],
    [0x2c, 0, 0, 0, 0, ...size, 0, 2],
    ...blocks.map((block) => [block.length, ...block]),
    [0, 0x3b],
  );
}

/** Lossless. Each channel's code has a single symbol, so the pixels take no bits at all. */
export function webp({ width, height, color: [red, green, blue] }: Canvas): Buffer {
  const onlySymbol = (symbol: number): Field => [0b101 | (symbol << 3), 11];
  const header: Field[] = [
    [0x2f, 8],
    [width - 1, 14],
    [height - 1, 14],
    [0, 7],
  ];
  const data = lowBitsFirst([...header, ...[green, red, blue, 255, 0].map(onlySymbol), [0, 8]]);
  if (data.length % 2) data.push(0);
  return bytes('RIFF', le32(12 + data.length), 'WEBPVP8L', le32(data.length), data);
}

type Field = [value: number, bits: number];

function binary(value: number, bits: number): string {
  return bits ? value.toString(2).padStart(bits, '0') : '';
}

function lowBitsFirst(fields: Field[]): number[] {
  const bits = fields
    .map((field) => binary(...field))
    .reverse()
    .join('');
  const whole = bits.padStart(Math.ceil(bits.length / 8) * 8, '0');
  return (whole.match(/.{8}/g) ?? []).map((byte) => Number.parseInt(byte, 2)).reverse();
}
