import { invalidOption, StashError, show } from '../errors.js';

/** Where a storage keeps its temporary files. No key may use this name. */
export const TEMP_FOLDER = '.stash-tmp';

/** Records which table owns each model folder. */
export const CLAIMS_FOLDER = '.claims/';

/** S3's limit on a key, and the usual file systems' limit on a name. */
export const MAX_KEY_BYTES = 1024;
const MAX_NAME_BYTES = 255;

/** The fast path: a key that is valid and needs no escaping. */
const ORDINARY = /^[\w-][\w.-]*(?:\/[\w-][\w.-]*)*$/;

/** Refuses a key that could leave the storage's root, or that some storage could not hold. */
export function checkKey(key: string): void {
  const problem = problemWith(key);
  if (problem) throw new StashError('INVALID_KEY', `The storage key ${show(key)} ${problem}.`);
}

export function checkFolder(folder: string): void {
  if (folder === '') return;
  if (typeof folder !== 'string' || !folder.endsWith('/')) {
    throw new StashError('INVALID_KEY', `A folder must be '' or end in '/'; received ${show(folder)}.`);
  }
  checkKey(folder.slice(0, -1));
}

/** True for the library's own keys, such as `.staging/…`. */
export function isInternal(key: string): boolean {
  return key.startsWith('.');
}

/** Whether `list(folder)` shows a key that lies under that folder. */
export function isListed(key: string, folder: string): boolean {
  return folder !== '' || !(key.startsWith(CLAIMS_FOLDER) || key.startsWith(`${TEMP_FOLDER}/`));
}

/** The key as the path of a URL, safe in HTML attributes, `srcset` and CSS `url()` too. */
export function keyToUrlPath(key: string): string {
  if (ORDINARY.test(key)) return key;
  checkKey(key);
  return escapePath(key);
}

export function escapePath(path: string): string {
  return encodeURIComponent(path)
    .replaceAll('%2F', '/')
    .replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
}

/** A storage's `url` method, for keys served under `base`. */
export function urlsUnder(base: string): (key: string) => string {
  if (typeof base !== 'string' || /[?#]/.test(base)) {
    throw invalidOption('url', "a base with no query, such as '/stash' or 'https://cdn.example.com'", base);
  }
  const prefix = base.endsWith('/') ? base : `${base}/`;
  return (key) => prefix + keyToUrlPath(key);
}

function problemWith(key: unknown): string | undefined {
  if (typeof key !== 'string') return 'must be a string';
  if (key.length <= MAX_NAME_BYTES && ORDINARY.test(key)) return undefined;
  if (/[\\\p{Cc}\p{Cs}]/u.test(key)) return 'must hold no backslash, control character or broken Unicode';
  if (Buffer.byteLength(key) > MAX_KEY_BYTES) return `must be at most ${MAX_KEY_BYTES} bytes long`;
  for (const name of key.split('/')) {
    if (name === '' || name === '.' || name === '..')
      return "must be relative, with no empty, '.' or '..' part";
    if (name === TEMP_FOLDER) return `must not use the reserved name ${TEMP_FOLDER}`;
    if (Buffer.byteLength(name) > MAX_NAME_BYTES) return `must have no part over ${MAX_NAME_BYTES} bytes`;
  }
  return undefined;
}
