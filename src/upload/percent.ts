import { isUtf8 } from 'node:buffer';

/** The bytes that percent-encoded text stands for. A stray `%` stands for itself. */
export function percentDecodeBytes(text: string): Buffer {
  const bytes = Buffer.from(text).toString('latin1');
  const toByte = (_: string, hex: string) => String.fromCharCode(Number.parseInt(hex, 16));
  return Buffer.from(bytes.replace(/%([\da-f]{2})/gi, toByte), 'latin1');
}

/** As UTF-8, or as Latin-1 where it cannot be that. Unlike `decodeURIComponent`, it never throws. */
export function percentDecode(text: string): string {
  const bytes = percentDecodeBytes(text);
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
}
