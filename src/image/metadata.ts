import { readFile } from 'node:fs/promises';
import { rgbaToThumbHash, thumbHashToDataURL } from 'thumbhash';
import { invalidOption } from '../errors.js';
import { loadPeer } from '../peers.js';
import { withScratch } from '../scratch.js';
import { parseGeometry } from './builder/geometry.js';
import type { Engine, Source } from './engine.js';
import { readHeader } from './probe.js';

type Tags = Record<string, unknown>;

const EXIF_DATE = /^(\d{4})[:-](\d\d)[:-](\d\d)[ T](\d\d:\d\d:\d\d)/;

/** The tag that holds each date's offset from UTC. */
const OFFSET_TAGS = new Map([
  ['DateTimeOriginal', 'OffsetTimeOriginal'],
  ['CreateDate', 'OffsetTimeDigitized'],
  ['ModifyDate', 'OffsetTime'],
]);

/** The camera's clock time, with an offset only if the camera recorded one. Unset clocks give nothing. */
function isoDate(text: unknown, offset: unknown): string | undefined {
  const [, year, month, day, time] = EXIF_DATE.exec(String(text)) ?? [];
  const local = `${year}-${month}-${day}T${time}`;
  const parsed = new Date(`${local}Z`);
  if (Number.isNaN(parsed.getTime()) || !parsed.toISOString().startsWith(local)) return undefined;
  return /^[+-][01]\d:[0-5]\d$/.test(String(offset)) ? `${local}${offset}` : local;
}

function jsonSafe(value: unknown): unknown {
  // PostgreSQL refuses NUL in text.
  if (typeof value === 'string') return value.replaceAll('\0', '').trim().toWellFormed();
  if (typeof value === 'number') return Number.isFinite(value) ? value : undefined;
  const isList = Array.isArray(value) || ArrayBuffer.isView(value);
  return isList ? Array.from(value as ArrayLike<unknown>, (item) => jsonSafe(item) ?? null) : undefined;
}

/** The named EXIF fields that the image has. Broken EXIF data counts as none. */
export async function readExif(source: Source, fields: readonly string[]): Promise<Tags> {
  const { default: exifr } = await loadPeer('exifr', 'Reading EXIF fields', () => import('exifr'));
  const data = source.type === 'image/tiff' ? await readFile(source.path) : (await readHeader(source))?.exif;
  if (!data) return {};
  // With `reviveValues`, exifr would parse dates in this machine's time zone.
  const tags: Tags = (await exifr.parse(data, { reviveValues: false }).catch(() => undefined)) ?? {};
  const entries = fields.map((field) => {
    const offsetTag = OFFSET_TAGS.get(field);
    return [field, offsetTag ? isoDate(tags[field], tags[offsetTag]) : jsonSafe(tags[field])];
  });
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** A ThumbHash of the image, in base64. */
export async function placeholderOf(source: Source, engine: Engine, timeout: number): Promise<string> {
  const { PNG } = (await import('pngjs')).default;
  const { width, height, data } = await withScratch(async (scratch) => {
    const path = scratch.file('png');
    await engine.render({
      source,
      outputs: [{ path, format: 'png', steps: parseGeometry('64x64') }],
      timeout,
    });
    return PNG.sync.read(await readFile(path));
  });
  return Buffer.from(rgbaToThumbHash(width, height, data)).toString('base64');
}

/** The blurred preview that a ThumbHash stands for, as a `data:` URL. */
export function placeholderUrl(hash: string): string {
  if (typeof hash !== 'string' || !/^[A-Za-z\d+/]{16,60}={0,2}$/.test(hash)) {
    throw invalidOption('A placeholder', 'a ThumbHash in base64', hash);
  }
  return thumbHashToDataURL(Buffer.from(hash, 'base64'));
}
