import { StashError, show } from '../../errors.js';
import { splitName } from '../../upload/names.js';
import type { StoredFile } from './file.js';
import type { Id } from './id.js';

const PLAIN_SEGMENT = /^[\w-]+(?:\.[\w-]+)*$/;
const STYLE = /^(?!tar\.[^.]+$)\w[\w@+~-]*(?:\.[\w@+~-]+)*\.[a-z0-9]+$/i;
const MAX_SEGMENT = 200;

/** Stands for the id until the first save. */
export const UNSAVED = 'tmp';

/** The names of styles on demand start with this. */
export const ON_DEMAND = 'auto-';

/** Any text as one safe folder name, reversibly: other bytes become `~XX`, which URLs need not escape. */
export function encodeSegment(text: string): string {
  if (PLAIN_SEGMENT.test(text)) return text;
  const escapeByte = (byte: number) => `~${byte.toString(16).toUpperCase().padStart(2, '0')}`;
  return text.replace(/[^\w-]/gu, (letter) => Array.from(Buffer.from(letter), escapeByte).join(''));
}

/** Undefined for a name that `encodeSegment` never gives. */
export function decodeSegment(segment: string): string | undefined {
  try {
    const text = decodeURIComponent(segment.replaceAll('~', '%'));
    return encodeSegment(text) === segment ? text : undefined;
  } catch {
    return undefined;
  }
}

export function idSegment(id: Id): string {
  if (Number.isSafeInteger(id) || typeof id === 'bigint') return String(id);
  const segment = typeof id === 'string' && id.isWellFormed() ? encodeSegment(id) : '';
  if (segment && segment.length <= MAX_SEGMENT) return segment;
  throw new StashError(
    'INVALID_ID',
    `The id ${show(id)} cannot name a folder. Use a safe integer, a bigint or a string of 1 to ` +
      `${MAX_SEGMENT} characters (anything but ASCII letters, digits, - and _ counts three a byte).`,
  );
}

export function checkStyleName(style: string): string {
  if (typeof style === 'string' && style.length <= 100 && STYLE.test(style)) return style;
  throw new StashError(
    'INVALID_STYLE',
    `${show(style)} is not a style name. Give it a stem and an extension, such as 'mini.gif', in ASCII ` +
      "letters, digits and _-@+. The stem 'tar' is kept for originals.",
  );
}

/** What a new file's name starts with: `map`, or `photos-<key>` in a gallery. */
export const newStem = (attr: string, key?: string): string => (key ? `${attr}-${key}` : attr);

export function stemOfName(name: string): string {
  const dot = name.indexOf('.');
  return dot < 0 ? name : name.slice(0, dot);
}

/** What a file's styles start with. Its own name says so, which outlasts a rename of the attachment. */
export function stemOf(attr: string, file: Partial<StoredFile>): string {
  return file.name && (file.token || file.location) ? stemOfName(file.name) : newStem(attr, file.key);
}

/** `map.mini.gif`, as opposed to an original's `map.jpg` or `map.tar.gz`. */
export const isStyleName = (name: string): boolean => STYLE.test(name.slice(name.indexOf('.') + 1));

/** The attachment and the item that a name in a record's folder belongs to. Attributes hold no `-` or `.`. */
export function parseName(name: string): { attr: string; key: string | undefined } {
  const [, attr = '', key] = /^([^.-]*)(?:-([^.]*))?/.exec(name) ?? [];
  return { attr, key };
}

export function nameOf(attr: string, file: StoredFile, style?: string): string {
  return style ? `${stemOf(attr, file)}.${style}` : file.name;
}

export function extensionOf(name: string): string {
  return splitName(name).extension;
}
