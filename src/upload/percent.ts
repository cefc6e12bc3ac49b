import { isUtf8 } from 'node:buffer';

const PERCENT = 0x25;

/** The bytes that percent-encoded text stands for. A stray `%` stands for itself. */
export function percentDecodeBytes(text: string): Buffer {
  const bytes = Buffer.from(text);
  let length = 0;
  for (let at = 0; at < bytes.length; at++) {
    const escaped =
      bytes[at] === PERCENT ? hexDigit(bytes[at + 1]) * 16 + hexDigit(bytes[at + 2]) : Number.NaN;
    bytes[length++] = Number.isNaN(escaped) ? bytes.readUInt8(at) : escaped;
    if (!Number.isNaN(escaped)) at += 2;
  }
  return bytes.subarray(0, length);
}

/** As UTF-8, or as Latin-1 where it cannot be that. Unlike `decodeURIComponent`, it never throws. */
export function percentDecode(text: string): string {
  const bytes = percentDecodeBytes(text);
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
}

function hexDigit(byte = 0): number {
  return Number.parseInt(String.fromCharCode(byte), 16);
}
