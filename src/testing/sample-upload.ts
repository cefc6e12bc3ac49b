import { checkKeys, checkNumber } from '../check.js';
import { invalidOption } from '../errors.js';
import { typeOfName } from '../upload/names.js';
import { normalType, UNKNOWN_TYPE, usualExtension } from '../upload/sniff/types.js';
import { type Canvas, gif, jpeg, png, webp } from './sample-images.js';

export interface SampleOptions {
  /** Default: that of `name`, or else `image/png`. */
  type?: string;
  name?: string;
  /** In bytes, exactly. Default: as few as will do. */
  size?: number;
  /** Of an image in pixels, and of a PDF's page in points. Default: 120 by 80. */
  width?: number;
  height?: number;
  /** Red, green and blue, each from 0 to 255. */
  color?: readonly [number, number, number];
}

/** The most that WebP can hold. */
const MAX_SIDE = 16_383;

/** Each gives at least `size` bytes. */
type Maker = (canvas: Canvas, size: number) => Buffer;

/** Decoders stop at an image's end mark, so what follows it is free. */
const image =
  (draw: (canvas: Canvas) => Buffer): Maker =>
  (canvas, size) => {
    const drawn = draw(canvas);
    return Buffer.concat([drawn], Math.max(size, drawn.length));
  };

const text =
  (line: string): Maker =>
  (_, size) =>
    Buffer.alloc(size || line.length, line);

const MAKERS = new Map<string, Maker>([
  ['image/png', image(png)],
  ['image/jpeg', image(jpeg)],
  ['image/gif', image(gif)],
  ['image/webp', image(webp)],
  ['application/pdf', pdf],
  ['application/zip', image(() => Buffer.concat([Buffer.from('PK\x05\x06')], 22))],
  ['application/json', (_, size) => Buffer.from('{}'.padEnd(size))],
  ['text/plain', text('A sample file.\n')],
  ['text/csv', text('a,b,c\n')],
  [UNKNOWN_TYPE, (_, size) => Buffer.alloc(size || 16)],
]);

export const canSample = (type: string): boolean => MAKERS.has(normalType(type));

/** A real file of the given type, as a browser would send it. No program is run to make it. */
export function sampleUpload(options: SampleOptions = {}): File {
  checkKeys("sampleUpload()'s options", options, ['type', 'name', 'size', 'width', 'height', 'color']);
  const type = normalType(options.type ?? (options.name ? typeOfName(options.name) : 'image/png'));
  const { size, name = `sample.${usualExtension(type) ?? 'bin'}` } = options;
  const content = sampleBytes(type, options);
  if (size !== undefined && content.length !== size) {
    throw invalidOption('size', `a whole number of at least ${content.length} for this ${type}`, size);
  }
  return new File([content], name, { type });
}

/** Longer than `size` if the format needs more. */
export function sampleBytes(type: string, options: SampleOptions): Buffer {
  const make = MAKERS.get(normalType(type));
  if (!make) throw invalidOption('type', `one of ${[...MAKERS.keys()].join(', ')}`, type);
  const { size = 0, width = 120, height = 80, color = [70, 130, 180] } = options;
  const isLevel = (level: number) => Number.isInteger(level) && level >= 0 && level <= 255;
  if (color?.length !== 3 || !color.every(isLevel)) throw invalidOption('color', '[red, green, blue]', color);
  const side = (name: string, value: number) => Math.round(checkNumber(name, value, 1, MAX_SIDE));
  const canvas = { width: side('width', width), height: side('height', height), color };
  return make(canvas, Math.floor(checkNumber('size', size, 0, 500_000_000)));
}

/** One page of one colour. Blanks in its drawing make up the size, since readers start from the end. */
function pdf({ width, height, color }: Canvas, size: number): Buffer {
  const fixed = (number: number) => String(number).padStart(10, '0');
  const drawing = `${color.map((level) => (level / 255).toFixed(3)).join(' ')} rg 0 0 ${width} ${height} re f`;
  const build = (content: string) => {
    const objects = [
      '<</Type/Catalog/Pages 2 0 R>>',
      '<</Type/Pages/Kids[3 0 R]/Count 1>>',
      `<</Type/Page/Parent 2 0 R/MediaBox[0 0 ${width} ${height}]/Resources<<>>/Contents 4 0 R>>`,
      `<</Length ${fixed(content.length)}>>\nstream\n${content}\nendstream`,
    ];
    let body = '%PDF-1.4\n';
    let table = 'xref\n0 5\n0000000000 65535 f \n';
    for (const [index, object] of objects.entries()) {
      table += `${fixed(body.length)} 00000 n \n`;
      body += `${index + 1} 0 obj\n${object}\nendobj\n`;
    }
    return `${body}${table}trailer\n<</Size 5/Root 1 0 R>>\nstartxref\n${fixed(body.length)}\n%%EOF\n`;
  };
  return Buffer.from(build(drawing + ' '.repeat(Math.max(size - build(drawing).length, 0))));
}
