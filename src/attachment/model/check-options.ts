import { isObject } from '../../check.js';
import { invalidOption, StashError } from '../../errors.js';
import { parseGeometry } from '../../image/builder/geometry.js';
import { STORAGE_METHODS } from '../../storage/storage.js';
import { checkLayout, EDITABLE, layoutKey } from '../format/index.js';
import type { AttachmentOptions, Declaration } from './options.js';
import { compileStyles } from './styles.js';

type Check = readonly [expected: string, accepts: (value: unknown) => boolean];

const isText = (value: unknown) => typeof value === 'string' && value !== '';
const listOf = (accepts: Check[1]) => (value: unknown) => Array.isArray(value) && value.every(accepts);
const having =
  (...methods: string[]) =>
  (value: unknown) =>
    isObject(value) && methods.every((method) => typeof value[method] === 'function');

const FLAG: Check = ['true or false', (value) => typeof value === 'boolean'];
const AMOUNT: Check = ['a number that is not negative', (value) => typeof value === 'number' && value >= 0];
const OBJECT: Check = ['an object', isObject];
const RECIPE: Check = ['a string or a function', (value) => isText(value) || typeof value === 'function'];
const STORAGE: Check = ['a storage, such as disk({ root })', having(...STORAGE_METHODS)];

const MODEL_CHECKS: Record<string, Check> = {
  attachments: ['an object, such as { map: {} }', isObject],
  publicRoot: ['a folder path', isText],
  storage: STORAGE,
  name: ['a folder name', isText],
  tenants: [
    'an object such as { settings: (tenant) => ({ search_path: tenant }) }',
    (value) =>
      isObject(value) &&
      Object.entries(value).every(([key, each]) => key === 'settings' && typeof each === 'function'),
  ],
  engine: ['an engine, such as sharpEngine()', having('render', 'reads')],
  adapter: [
    'an adapter with id, read, write, find, all and lock',
    having(...'id read write find all lock'.split(' ')),
  ],
  queue: ['a queue', having('add')],
  secret: ['a string of 16 characters or more', (value) => typeof value === 'string' && value.length >= 16],
  basePath: ["a path or URL, such as '/files'", (value) => typeof value === 'string'],
  versionUrls: FLAG,
  locale: RECIPE,
  locales: OBJECT,
  messages: OBJECT,
};

const AMOUNTS = 'maxCount minSize maxSize minWidth maxWidth minHeight maxHeight maxPixels maxDuration'.split(
  ' ',
);
const ATTACHMENT_CHECKS: Record<string, Check> = {
  ...Object.fromEntries(AMOUNTS.map((name) => [name, AMOUNT])),
  timeout: [
    '1 to 2,147,483,647 milliseconds',
    (value) => typeof value === 'number' && value >= 1 && value < 2 ** 31,
  ],
  many: FLAG,
  required: FLAG,
  editable: [`a list of ${EDITABLE.join(', ')}`, listOf((name) => EDITABLE.some((each) => each === name))],
  styles: OBJECT,
  original: RECIPE,
  removeLocation: FLAG,
  posterTime: [
    'a number of seconds or a function',
    (value) => AMOUNT[1](value) || typeof value === 'function',
  ],
  aspectRatio: ['a number such as 16 / 9, or { min, max } with the smaller first', isAspectRatio],
  types: [
    "a list such as ['image/*', 'application/pdf']",
    listOf((type) => type instanceof RegExp || (typeof type === 'string' && type.includes('/'))),
  ],
  extensions: ["a list such as ['jpg', 'png']", listOf(isText)],
  validate: ['a function', (value) => typeof value === 'function'],
  defaultUrl: [
    'a string, a function or an object of URLs by style',
    (value) => typeof value === 'string' || typeof value === 'function' || isObject(value),
  ],
  metadata: OBJECT,
  columns: ["an object such as { map_size: 'size' }", isObject],
  storage: STORAGE,
  storageOptions: OBJECT,
  layout: RECIPE,
  locales: OBJECT,
  messages: OBJECT,
};

const METADATA_CHECKS: Record<string, Check> = {
  exif: ["a list of fields, such as ['Make']", listOf(isText)],
  checksum: FLAG,
  placeholder: FLAG,
};

const FACTS =
  /^(name|type|size|width|height|duration|originalName|checksum|placeholder|title|alt|copyright|group|exif\..+)$/;

/** Finds mistakes when the class is declared, not at the first upload. */
export function checkDeclaration(declaration: Declaration): void {
  if (!isObject(declaration?.attachments)) {
    throw invalidOption('attachments', 'an object, such as { map: {} }', declaration?.attachments);
  }
  checkKnown(declaration, MODEL_CHECKS, 'An option');
  checkEach(declaration, MODEL_CHECKS, '');

  const attrs = Object.keys(declaration.attachments);
  for (const [attr, options] of Object.entries(declaration.attachments)) {
    // A name with a dot or a dash could collide with a style or a gallery item. Some disks also ignore case.
    const twin = attrs.some((other) => other !== attr && other.toLowerCase() === attr.toLowerCase());
    if (twin || !/^[\p{L}_][\p{L}\p{N}_]{0,62}$/u.test(attr)) {
      throw invalidOption(
        "An attachment's name",
        'letters, digits and _, unlike the others in any case',
        attr,
      );
    }
    checkAttachment(`attachments.${attr}`, options);
  }
}

function checkAttachment(path: string, options: AttachmentOptions): void {
  if (!isObject(options)) throw invalidOption(path, 'an object, such as {}', options);
  checkEach(options, ATTACHMENT_CHECKS, `${path}.`);
  checkOwnKeys(path, options);
  checkKnown(options.metadata ?? {}, METADATA_CHECKS, `A key of ${path}.metadata`);
  checkEach(options.metadata ?? {}, METADATA_CHECKS, `${path}.metadata.`);
  if (typeof options.original === 'string') parseGeometry(options.original);
  const styles = compileStyles(options, path);

  if (typeof options.layout === 'string') checkLayout(options.layout, `${path}.layout`);
  for (const style of options.layout ? styles.keys() : [])
    layoutKey('', 1, { name: '', type: '', size: 0 }, style);

  for (const [column, source] of Object.entries(options.columns ?? {})) {
    if (typeof source === 'function' || FACTS.test(source)) continue;
    throw invalidOption(
      `${path}.columns.${column}`,
      "a key of fileInfo, 'exif.<Field>' or a function",
      source,
    );
  }
  if (options.many && options.columns) {
    throw new StashError(
      'INVALID_OPTION',
      `${path}.columns copies one file's facts, so it cannot go with many.`,
    );
  }
}

/** Custom keys are allowed, except one that looks like a misspelt rule and would do nothing. */
function checkOwnKeys(path: string, options: AttachmentOptions): void {
  const loosely = (name: string) => name.toLowerCase().replace(/_|s$/g, '');
  for (const [key, value] of Object.entries(options)) {
    if (Object.hasOwn(ATTACHMENT_CHECKS, key)) continue;
    const [meant] =
      Object.entries(ATTACHMENT_CHECKS).find(
        ([name, [, accepts]]) => loosely(name) === loosely(key) && accepts(value),
      ) ?? [];
    if (meant) throw new StashError('INVALID_OPTION', `${path}.${key} is no option. Write ${meant}.`);
  }
  if (Reflect.get(options, 'private') === true && !options.storage) {
    throw new StashError(
      'INVALID_OPTION',
      `${path}.private is no option. A file is private when its storage has no url: disk({ root: 'private' }).`,
    );
  }
}

function checkKnown(options: object, checks: Record<string, Check>, label: string): void {
  const unknown = Object.keys(options).find((option) => !Object.hasOwn(checks, option));
  if (unknown) throw invalidOption(label, `one of ${Object.keys(checks).join(', ')}`, unknown);
}

function checkEach(options: object, checks: Record<string, Check>, prefix: string): void {
  for (const [name, [expected, accepts]] of Object.entries(checks)) {
    const value: unknown = Reflect.get(options, name);
    if (value === undefined || accepts(value)) continue;
    throw invalidOption(prefix + name, expected, name === 'secret' ? '(hidden)' : value);
  }
}

function isAspectRatio(value: unknown): boolean {
  const isRatio = (each: unknown): each is number => typeof each === 'number' && each > 0;
  if (!isObject(value)) return isRatio(value);
  const { min = Number.MIN_VALUE, max = Infinity, ...others } = value;
  return isRatio(min) && isRatio(max) && min <= max && !Object.keys(others).length;
}
