import { isUtf8 } from 'node:buffer';
import { typeOfExtension, UNKNOWN_TYPE } from './sniff/types.js';

export { isActiveType } from './sniff/types.js';

const MAX_NAME_BYTES = 255;
const EXTENSION = /(?<=.)\.(tar\.(?:gz|bz2|xz|zst|lz4?|lzma|br|z)|[a-z\d]{1,16})$/is;
// Joiners (U+200C, U+200D) stay: Persian spelling and emoji need them.
const INVISIBLE = /[\p{Cc}\p{Cs}\p{Bidi_Control}\u200b\u2028\u2029\ufeff]/gu;

/** `extension` has no dot and keeps its case. It is `''` for `README` and `.gitignore`. */
export function splitName(name: string): { stem: string; extension: string } {
  const match = EXTENSION.exec(name);
  return { stem: name.slice(0, match?.index), extension: match?.[1] ?? '' };
}

export function typeOfName(name: string): string {
  return typeOfExtension(splitName(name).extension.toLowerCase()) ?? UNKNOWN_TYPE;
}

/** A client's file name made fit to store and show: no folder, nothing invisible, at most 255 bytes. */
export function cleanName(name: string | undefined): string | undefined {
  const base = name?.split(/[/\\]/).at(-1) ?? '';
  // Normalising is quadratic in a run of accents, so the middle of a huge name is cut out first.
  const bounded = base.length > 2048 ? base.slice(0, 1024) + base.slice(-1024) : base;
  const visible = trimName(bounded.replace(INVISIBLE, '').normalize('NFC'));
  if (Buffer.byteLength(visible) <= MAX_NAME_BYTES) return visible || undefined;
  const { stem } = splitName(visible);
  const suffix = visible.slice(stem.length);
  const { read } = new TextEncoder().encodeInto(stem, new Uint8Array(MAX_NAME_BYTES - suffix.length));
  return trimName(stem.slice(0, read) + suffix) || undefined;
}

/** Windows ignores dots and spaces at the end of a name, so `a.php.` is `a.php`. */
function trimName(name: string): string {
  let end = name.length;
  while (end > 0 && /[.\s]/.test(name.charAt(end - 1))) end--;
  return name.slice(0, end).trimStart();
}

/** Header parsers read UTF-8 as Latin-1, which turns "é" into "Ã©". Any other text is left alone. */
export function repairUtf8(text: string): string {
  const bytes = Buffer.from(text, 'latin1');
  return bytes.toString('latin1') === text && isUtf8(bytes) ? bytes.toString() : text;
}
