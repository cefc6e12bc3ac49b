import { repairUtf8 } from './names.js';
import { percentDecode, percentDecodeBytes } from './percent.js';

/** A value ends only where the next parameter starts, since many senders escape neither `"` nor `;`. */
const PARAMETER =
  /(?:^|;)\s*([\w*-]+)\s*=\s*(?:"((?:\\.|.)*?)(?:"(?=\s*(?:;|$))|$)|((?:[^;]|;(?!\s*(?:[\w*-]+\s*=|$)))*))/gs;
/** RFC 8187: `utf-8'en'a%20b`. */
const EXTENDED = /^([\w-]*)'[\w-]*'(.*)$/s;
/** RFC 2047, which .NET sends: `=?utf-8?B?YSBi?=`. */
const ENCODED_WORD = /^=\?([\w-]+)\?b\?([\w+/=]*)\?=$/i;

/** The parameters of a Content-Disposition or Content-Type header, by lower-case name. */
export function parametersOf(header = ''): Map<string, string> {
  const parameters = new Map<string, string>();
  for (const [, key = '', quoted, bare = ''] of repairUtf8(header).matchAll(PARAMETER)) {
    parameters.set(key.toLowerCase(), quoted?.replace(/\\(["\\])/g, '$1') ?? bare.trim());
  }
  return parameters;
}

/** The file name in a Content-Disposition header. `decode` reads a plain `filename`, which has no standard encoding. */
export function nameInDisposition(header = '', decode = percentDecode): string | undefined {
  const parameters = parametersOf(header);
  const extended = parameters.get('filename*') ?? '';
  const [, charset = '', text = extended] = EXTENDED.exec(extended) ?? [];
  if (text) return decodeAs(charset, percentDecodeBytes(text)) ?? percentDecode(text);

  const plain = parameters.get('filename') ?? '';
  const [, wordCharset = '', base64] = ENCODED_WORD.exec(plain) ?? [];
  return (base64 && decodeAs(wordCharset, Buffer.from(base64, 'base64'))) || decode(plain) || undefined;
}

/** Browsers escape exactly these three characters in a name. */
export function decodeBrowserName(name: string): string {
  return name.replace(/%(?:22|0D|0A)/g, decodeURIComponent);
}

/** React Native percent-encodes the whole name. One that it cannot have written is read as a browser's. */
export function decodeAppName(name: string): string {
  const decoded = percentDecode(name);
  return [encodeURIComponent(decoded), encodeURI(decoded)].includes(name) ? decoded : decodeBrowserName(name);
}

function decodeAs(charset: string, bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder(charset, { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}
