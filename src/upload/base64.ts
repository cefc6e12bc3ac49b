import { StashError, show } from '../errors.js';
import { percentDecode, percentDecodeBytes } from './percent.js';

export interface Decoded {
  bytes: Buffer;
  name?: string;
  type?: string;
}

export function isDataUri(text: string): boolean {
  return /^\s*data:/i.test(text);
}

export function parseDataUri(uri: string): Decoded {
  // The comma after "base64" is looked for first: MediaRecorder's types hold one (codecs=vp8,opus).
  const match = /^\s*data:(.{0,2048}?); *(base64) *,/i.exec(uri) ?? /^\s*data:([^,]*),/i.exec(uri);
  if (!match)
    throw new StashError('UPLOAD_FAILED', `The data: URI ${show(uri)} has no comma before its data.`);
  const [prefix, header = '', base64] = match;
  const data = uri.slice(prefix.length);
  const name = /; *(?:file)?name="?([^;"]+)/i.exec(header)?.[1];
  return {
    bytes: base64 ? decodeBase64(data) : percentDecodeBytes(data),
    name: name && percentDecode(name),
    type: header.split(';')[0]?.trim(),
  };
}

/** Takes either alphabet, padded or not, wrapped or not. Unlike `Buffer.from`, it skips no garbage. */
export function decodeBase64(text: string): Buffer {
  const digits = withoutSpaces(text.includes('%') ? percentDecode(text) : text).replace(/={1,2}$/, '');
  const stray = /[^\w+/-]/.exec(digits);
  if (stray) throw notBase64(`it holds ${show(stray[0])}`);
  if (digits === '') throw notBase64('it is empty');
  if (digits.length % 4 === 1) throw notBase64('it is cut short');
  return Buffer.from(digits, 'base64');
}

/** A space is either layout, or a "+" that was sent in a form without being escaped. */
function withoutSpaces(text: string): string {
  const joined = text.replace(/[\t\r\n]/g, '');
  if (!joined.includes(' ')) return joined;
  if (/[+_-]/.test(joined) || isLaidOut(text)) return joined.replaceAll(' ', '');
  const restored = [joined, joined.trim()].map((digits) => digits.replaceAll(' ', '+'));
  return restored.find((digits) => digits.length % 4 === 0 && !digits.includes('=+')) ?? joined.trim();
}

/** True when white space cuts the text into lines of one width, as encoders do. */
function isLaidOut(text: string): boolean {
  const [first = '', ...rest] = text.trim().split(/\s+/);
  const last = rest.pop();
  if (last === undefined || first.length < 60 || first.length % 4 !== 0) return false;
  const whole = (first.length + last.length) % 4 === 0;
  return whole && last.length <= first.length && rest.every((line) => line.length === first.length);
}

function notBase64(reason: string): StashError {
  return new StashError('UPLOAD_FAILED', `The upload is not valid base64: ${reason}.`);
}
