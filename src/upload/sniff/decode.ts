/** Control characters that text does not hold. Tabs, breaks, escapes, separators and DOS's EOF are text. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it looks for
const CONTROL = /[\x00-\x06\x10-\x19]/g;
const UNLIKELY_IN_UTF16 = /[\p{Cs}\ufffe\uffff]/u;

/**
 * The start of a file as text, or `undefined` if it is binary. Only its ASCII is sure to come out
 * right, which is all that typing needs, so no code page is guessed. `slack` is the share of stray
 * control characters to allow.
 */
export function decodeText(head: Buffer, slack = 0): string | undefined {
  const isText = (text: string) => countOf(CONTROL, text) <= Math.ceil(text.length * slack);
  const marked = decodeByMark(head);
  if (marked !== undefined) return isText(marked) && !UNLIKELY_IN_UTF16.test(marked) ? marked : undefined;
  const narrow = head.toString('latin1').replace(/^(?:\xef\xbb\xbf)+/, '');
  if (narrow.search(CONTROL) < 0) return narrow;
  return decodeUnmarkedUtf16(head) ?? (slack && isText(narrow) ? narrow : undefined);
}

/** Whether text may be binary after all: 16-bit samples can look like UTF-16 with no byte-order mark. */
export function startsLikeBinary(head: Buffer): boolean {
  return decodeByMark(head) === undefined && countOf(CONTROL, head.toString('latin1', 0, 8)) > 0;
}

function decodeByMark(head: Buffer): string | undefined {
  const mark = head.toString('hex', 0, 4);
  if (mark === 'fffe0000') return utf32(head.subarray(4), 'LE');
  if (mark === '0000feff') return utf32(head.subarray(4), 'BE');
  if (mark.startsWith('fffe')) return utf16(head.subarray(2), 'LE');
  if (mark.startsWith('feff')) return utf16(head.subarray(2), 'BE');
  return undefined;
}

/** Most bytes decode to something, so this also asks for mostly ASCII, or for words or lines. */
function decodeUnmarkedUtf16(head: Buffer): string | undefined {
  if (head.length % 2 !== 0) return undefined;
  const ascii = (text: string) => countOf(/[\t\n\r -~]/g, text);
  const [little, big] = [utf16(head, 'LE'), utf16(head, 'BE')];
  const isBinary = (text: string) => UNLIKELY_IN_UTF16.test(text) || text.search(CONTROL) >= 0;
  // Most binary files end here, before the slower counting.
  if (isBinary(little) && isBinary(big)) return undefined;
  const text = ascii(little) >= ascii(big) ? little : big;
  if (isBinary(text)) return undefined;
  return ascii(text) * 2 > text.length || /[\t\n ,]/.test(text) ? text : undefined;
}

function utf16(bytes: Buffer, order: 'LE' | 'BE'): string {
  const units = Buffer.from(bytes.subarray(0, bytes.length - (bytes.length % 2)));
  const text = (order === 'BE' ? units.swap16() : units).toString('utf16le');
  // The head of a file may end in the middle of a surrogate pair.
  return text.replace(/[\ud800-\udbff]$/, '');
}

function utf32(bytes: Buffer, order: 'LE' | 'BE'): string {
  let text = '';
  for (let at = 0; at + 4 <= bytes.length; at += 4) {
    const point = order === 'BE' ? bytes.readUInt32BE(at) : bytes.readUInt32LE(at);
    text += point > 0x10ffff ? '\0' : String.fromCodePoint(point);
  }
  return text;
}

function countOf(pattern: RegExp, text: string): number {
  return text.length - text.replace(pattern, '').length;
}
