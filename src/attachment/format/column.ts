import { isObject } from '../../check.js';
import { splitName, typeOfName } from '../../upload/names.js';
import type { StoredFile } from './file.js';
import { isLocation } from './location.js';
import { parseRubyHash } from './ruby.js';

const isText = (value: unknown) => typeof value === 'string';
const isCount = (value: unknown) => Number.isSafeInteger(value) && (value as number) >= 0;
const isTrue = (value: unknown) => value === true;
const isWord = (value: unknown) => isText(value) && /^[a-z0-9]+$/i.test(value);
const isFileName = (value: unknown) => isText(value) && /^(?!\.\.?$)[^/\\\p{Cc}]+$/u.test(value);

/** The stored format: each field's short key, and what it may hold. */
const EXTRAS = [
  ['token', 't', isWord],
  ['width', 'w', isCount],
  ['height', 'h', isCount],
  ['duration', 'r', (value: unknown) => typeof value === 'number' && value >= 0],
  ['originalName', 'n', isText],
  ['stylesHash', 's', isWord],
  ['revision', 'v', isCount],
  ['location', 'l', isLocation],
  ['key', 'k', isWord],
  // A key that starts with a dot is internal.
  ['layout', 'p', (value: unknown) => isText(value) && !value.startsWith('.')],
  ['final', 'f', isTrue],
  ['styleNames', 'x', (value: unknown) => Array.isArray(value) && value.every(isFileName)],
  ['unmade', 'u', isTrue],
  ['metadata', 'm', isObject],
  ['data', 'd', isObject],
] as const;

const COLUMN_BYTES = 255;

export function encodeColumn(files: readonly StoredFile[], many: boolean): string | null {
  const [first] = files;
  if (!first) return null;
  return many ? `[${files.map(textOf).join()}]` : textOf(first);
}

/** A gallery is written again for each of its files that changes, so the others' text is kept. */
const texts = new WeakMap<StoredFile, string>();

function textOf(file: StoredFile): string {
  const text = texts.get(file) ?? JSON.stringify(toJson(file));
  texts.set(file, text);
  return text;
}

/** No other scheme is taken, since the URL goes into links. */
const PLAIN_URLS = [
  /^(?:(?:https?|s3|gs):\/)?\/[^\p{Cc}]+$/iu,
  /^data:image\/(?:png|jpeg|gif|webp|avif);base64,[\w+/=]+$/i,
  // A relative path, which only a folder or an extension tells from other text.
  /^[\w-]+(?:\/[\w%@-][\w%@.-]*)+$/,
  /^[^\p{Cc}{}[\]"':?#]+\.[a-z][a-z\d]{1,4}(?:[?#][^\p{Cc}]*)?$/iu,
];

/** The URL, or the JSON list of URLs, in a column that was filled before the library was added to it. */
export function plainUrlsIn(value: unknown): string[] {
  const isUrl = (each: unknown) => isText(each) && PLAIN_URLS.some((pattern) => pattern.test(each.trim()));
  try {
    const list = [isText(value) && /^\s*\[\s*"/.test(value) ? JSON.parse(value) : value].flat();
    return list.every(isUrl) ? list.map((url) => url.trim()) : [];
  } catch {
    return [];
  }
}

export const plainUrlIn = (value: unknown): string | undefined => plainUrlsIn(value)[0];

/** Takes text, or what a driver has parsed from a JSON column. Throws a plain reason if it cannot be read. */
export function decodeColumn(value: unknown, many: boolean): StoredFile[] {
  const parsed = isText(value) ? parseText(value) : value;
  if (parsed == null) return [];
  if (!Array.isArray(parsed)) return [fromJson(parsed)];
  if (!many) throw new Error('it holds a list, but the attachment does not declare many: true');
  return parsed.map(fromJson);
}

/** The files in a value that may or may not be an attachment's column. A JSON column may put a short key first. */
export function filesInAnyColumn(value: unknown): StoredFile[] {
  if (isText(value) ? !/^\[?\{"(?:name|\w)":/.test(value) : !isObject([value].flat()[0])) return [];
  try {
    return decodeColumn(value, true);
  } catch {
    return [];
  }
}

export function isRubyColumn(value: unknown): value is string {
  return isText(value) && /^\s*\{\s*(?::|[a-z]|"\w+"\s*=>)/.test(value);
}

/** Shortens the uploaded name's stem until the default keys fit `varchar(255)`, now and after any update. */
export function fitOriginalName(file: StoredFile): string | undefined {
  if (!file.originalName) return undefined;
  const { name, type, size, width, height, duration, unmade } = file;
  const longest = {
    location: file.location,
    name,
    type,
    size,
    width,
    height,
    duration,
    unmade,
    token: 'x'.repeat(24),
    stylesHash: 'x'.repeat(8),
  };
  const fits = (originalName: string) =>
    Buffer.byteLength(JSON.stringify(toJson({ ...longest, revision: 99_999, originalName }))) <= COLUMN_BYTES;
  if (fits(file.originalName)) return file.originalName;

  const { stem } = splitName(file.originalName);
  const ending = file.originalName.slice(stem.length);
  const letters = Array.from(new Intl.Segmenter().segment(stem), ({ segment }) => segment);
  while (letters.length && !fits(letters.join('') + ending)) letters.pop();
  return letters.length ? letters.join('') + ending : undefined;
}

function parseText(text: string): unknown {
  if (text.trim() === '') return null;
  return isRubyColumn(text) ? parseRubyHash(text) : JSON.parse(text);
}

function toJson(file: StoredFile): object {
  const extras = Object.fromEntries(EXTRAS.map(([field, key]) => [key, file[field]]));
  return { name: file.name, type: file.type, size: file.size, ...extras, ...file.unknown };
}

function fromJson(json: unknown): StoredFile {
  if (!isObject(json)) throw new Error('it is not an object');
  const { name, type, size, ...unknown } = json;
  if (!isFileName(name)) throw new Error('its name is not a plain file name');
  if (type != null && !isText(type)) throw new Error('its type is not text');
  if (!isCount(size)) throw new Error('its size is not a whole number');

  const file: Record<string, unknown> = { name, type: type || typeOfName(name as string), size };
  for (const [field, key, isValid] of EXTRAS) {
    if (unknown[key] === undefined) continue;
    if (!isValid(unknown[key])) throw new Error(`its "${key}" is not valid`);
    file[field] = unknown[key];
    delete unknown[key];
  }
  if (Object.keys(unknown).length) file.unknown = unknown;
  return file as unknown as StoredFile;
}
