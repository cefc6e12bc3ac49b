import { open } from 'node:fs/promises';
import { cleanName, splitName } from '../names.js';
import type { Upload } from '../upload.js';
import { activeTypeOf } from './active.js';
import { loadSignatures } from './binary.js';
import { decodeText } from './decode.js';
import { isTextType, textFormat } from './text.js';
import {
  type Format,
  formatOf,
  type Hints,
  isActiveType,
  isHarmlessExtension,
  normalType,
  typeOfExtension,
  UNKNOWN_TYPE,
  usualExtension,
} from './types.js';

export interface Inspection extends Format {
  /** A browser or a web server would run it. */
  active: boolean;
  originalName: string | undefined;
}

type Said = { name?: string; type?: string };

const HEAD_BYTES = 64 * 1024;
/** The share of control characters that a file named as text may hold. */
const STRAY_CONTROLS = 0.01;

const COMMON_SIGNATURES: [RegExp, string][] = [
  [/^\xff\xd8\xff/, 'image/jpeg'],
  [/^\x89PNG/, 'image/png'],
  [/^GIF8[79]a/, 'image/gif'],
  [/^RIFF.{4}WEBP/s, 'image/webp'],
  [/^%PDF-/, 'application/pdf'],
];

/** Types a file by its content. What the client said of it can only refine that. */
export async function inspectFile(path: string, said: Said = {}): Promise<Inspection> {
  const { type, extension } = await identify(path, hintsFrom(said));
  return { type, extension, active: isActiveType(type), originalName: cleanName(said.name) };
}

/** A guess with no I/O, for the time between assignment and inspection. An unknown size is 0. */
export function provisional(upload: Upload): Format & { size: number } {
  const hints = hintsFrom(upload);
  const size = upload.size ?? 0;
  const start = String.fromCharCode(...(upload.bytes?.subarray(0, 12) ?? []));
  const evident = COMMON_SIGNATURES.find(([signature]) => signature.test(start))?.[1];
  const type = evident ?? saidType(hints);
  if (type) return { ...formatOf(type, hints), size };
  return {
    type: UNKNOWN_TYPE,
    extension: isHarmlessExtension(hints.extension) ? hints.extension : 'bin',
    size,
  };
}

async function identify(path: string, hints: Hints): Promise<Format> {
  const [head, signatures] = await Promise.all([readHead(path), loadSignatures()]);
  const said = saidType(hints);
  // With no content to go by, an empty picture stays one, so that it is refused as corrupt.
  if (head.length === 0 && said?.startsWith('image/') && !isActiveType(said)) return formatOf(said, hints);

  // Text comes first: signatures as short as "BM" and "ID3" also begin sentences.
  const text = decodeText(head) ?? nearlyText(head, hints);
  if (text !== undefined) return textFormat(text, hints, signatures.covers);
  return (await signatures.formatOf(path, head, hints)) ?? unknownFormat(hints, signatures.covers);
}

/** Exports hold the odd NUL, and one must not hide a web page. A binary header holds many. */
function nearlyText(head: Buffer, hints: Hints): string | undefined {
  if (decodeText(head.subarray(0, 64), STRAY_CONTROLS) === undefined) return undefined;
  const text = decodeText(head, STRAY_CONTROLS);
  return text && (isTextType(saidType(hints)) || activeTypeOf(text, hints)) ? text : undefined;
}

function unknownFormat({ extension }: Hints, hasSignature: (extension: string) => boolean): Format {
  const named = typeOfExtension(extension) ?? '';
  // Players read many variants of sound and video that no signature covers.
  const misleads =
    named.startsWith('text/') || (hasSignature(extension) && !/^(?:audio|video)\//.test(named));
  return { type: UNKNOWN_TYPE, extension: isHarmlessExtension(extension) && !misleads ? extension : 'bin' };
}

function hintsFrom({ name, type }: Said): Hints {
  const claim = type && normalType(type);
  return {
    extension: splitName(cleanName(name) ?? '').extension.toLowerCase(),
    // A claim that names no known type is the client's own text, and must not be stored.
    claim: claim && claim !== UNKNOWN_TYPE && usualExtension(claim) ? claim : undefined,
  };
}

function saidType(hints: Hints): string | undefined {
  return typeOfExtension(hints.extension) ?? hints.claim;
}

async function readHead(path: string): Promise<Buffer> {
  const file = await open(path);
  try {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(HEAD_BYTES), 0, HEAD_BYTES, 0);
    return buffer.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
}
