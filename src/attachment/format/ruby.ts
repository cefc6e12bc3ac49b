const STRING = String.raw`"(?:[^"\\]|\\.)*"`;
const KEY = String.raw`:(\w+)\s*=>|"(\w+)"\s*=>|(\w+):`;
const PAIR = String.raw`\s*(?:${KEY})\s*(${STRING}|nil|\d+)\s*(?:,|$)`;
const ESCAPE = /\\(?:u\{([\da-f ]+)\}|u([\da-f]{4})|x([\da-f]{1,2})|([0-7]{1,3})|(.))|[^\\]+/gisu;
const CONTROLS = new Map(Object.entries({ a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13, e: 27, s: 32 }));

/** Reads the flat `Hash#inspect` text that the Ruby gem stored. Nothing is evaluated. */
export function parseRubyHash(text: string): Record<string, unknown> {
  const body = /^\s*\{(.*)\}\s*$/s.exec(text)?.[1]?.trim();
  if (body === undefined) throw new Error('its Ruby hash is not closed');

  const pairs = new RegExp(PAIR, 'sy');
  const entries: [string, unknown][] = [];
  while (pairs.lastIndex < body.length) {
    const match = pairs.exec(body);
    if (!match) throw new Error('it is not a Ruby hash of strings, numbers and nil');
    const [, symbol, quoted, label = '', value = ''] = match;
    entries.push([symbol ?? quoted ?? label, parseValue(value)]);
  }
  return Object.fromEntries(entries);
}

function parseValue(text: string): string | number | null {
  if (text === 'nil') return null;
  if (!text.startsWith('"')) return Number(text);
  // By bytes, because Ruby writes a binary string's UTF-8 as one \x escape a byte.
  return Buffer.concat(Array.from(text.slice(1, -1).matchAll(ESCAPE), bytesOf)).toString();
}

function bytesOf([plain, points, point, hex, octal, letter]: RegExpExecArray): Buffer {
  const codes = (points ?? point)?.trim().split(/ +/);
  if (codes) return Buffer.from(String.fromCodePoint(...codes.map((code) => Number.parseInt(code, 16))));
  if (hex) return Buffer.of(Number.parseInt(hex, 16));
  if (octal) return Buffer.of(Number.parseInt(octal, 8));
  const control = letter && CONTROLS.get(letter);
  return control ? Buffer.of(control) : Buffer.from(letter ?? plain);
}
