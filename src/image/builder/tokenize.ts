import { invalidOption } from '../../errors.js';

/** One piece of a word, or the space between two. */
const PIECE = /(\s+|\\\n)|'([^']*)'|"((?:[^"\\]|\\.)*)"|\\(.)|([^\s'"\\]+)/gsy;

/** Splits text into words by a shell's quoting rules. Nothing is expanded, and nothing runs. */
export function tokenize(text: string): string[] {
  const words: string[] = [];
  let inWord = false;
  let consumed = 0;
  for (const [whole, space, single, double, escaped, bare] of text.matchAll(PIECE)) {
    consumed += whole.length;
    if (space === undefined) {
      const piece = single ?? escaped ?? bare ?? double?.replace(/\\(["\\$`])/g, '$1');
      words.push(`${inWord ? words.pop() : ''}${piece}`);
    }
    inWord = space === undefined;
  }
  if (consumed < text.length) {
    throw invalidOption('steps', 'text that closes every quote and does not end in a backslash', text);
  }
  return words;
}

export function quote(word: string): string {
  return `'${word.replaceAll("'", "'\\''")}'`;
}

/** The inverse of `tokenize`. */
export function joinWords(words: readonly string[]): string {
  return words.map((word) => (/^[\w%+,./:=@-]+$/.test(word) ? word : quote(word))).join(' ');
}
