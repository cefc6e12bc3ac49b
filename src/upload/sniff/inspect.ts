import { open } from 'node:fs/promises';
import { cleanName, splitName } from '../names.js';
import type { Upload } from '../upload.js';
import { activeTypeOf } from './active.js';
import { isCertain, loadSignatures } from './binary.js';
import { decodeText, startsLikeBinary } from './decode.js';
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

/** The name and type that the client sent. */
type Claims = { name?: string; type?: string };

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
export async function inspectFile(path: string, claims: Claims = {}): Promise<Inspection> {
  const { type, extension } = await identify(path, hintsFrom(claims));
  return { type, extension, active: isActiveType(type), originalName: cleanName(claims.name) };
}

/** A guess with no I/O, for the time between assignment and inspection. An unknown size is 0. */
export function provisional(upload: Upload): Format & { size: number } {
  const hints = hintsFrom(upload);
  const size = upload.size ?? 0;
  const start = String.fromCharCode(...(upload.bytes?.subarray(0, 12) ?? []));
  const evident = COMMON_SIGNATURES.find(([signature]) => signature.test(start))?.[1];
  const type = evident ?? hintedType(hints);
  if (type) return { ...formatOf(type, hints), size };
  return {
    type: UNKNOWN_TYPE,
    extension: isHarmlessExtension(hints.extension) ? hints.extension : 'bin',
    size,
  };
}

async function identify(path: string, hints: Hints): Promise<Format> {
  const [head, signatures] = await Promise.all([readHead(path), loadSignatures()]);
  const hinted = hintedType(hints);
  // With no content to go by, an empty picture stays one, so that it is refused as corrupt.
  if (head.length === 0 && hinted?.startsWith('image/') && !isActiveType(hinted))
    return formatOf(hinted, hints);

  const text = decodeText(head) ?? nearlyText(head, hints);
  const bySignature = () => signatures.formatOf(path, head, hints);
  if (text === undefined) return (await bySignature()) ?? unknownFormat(hints, signatures.covers);

  // Signatures as short as "BM" and "ID3" also begin sentences, so one wins only over text that is a guess.
  const signed = startsLikeBinary(head) && !activeTypeOf(text, hints) ? await bySignature() : undefined;
  return signed && isCertain(signed) ? signed : textFormat(text, hints, signatures.covers);
}

/** Allows a few control characters: exported text has some, and one NUL must not disguise a web page. */
function nearlyText(head: Buffer, hints: Hints): string | undefined {
  if (decodeText(head.subarray(0, 64), STRAY_CONTROLS) === undefined) return undefined;
  const text = decodeText(head, STRAY_CONTROLS);
  return text && (isTextType(hintedType(hints)) || activeTypeOf(text, hints)) ? text : undefined;
}

function unknownFormat({ extension }: Hints, hasSignature: (extension: string) => boolean): Format {
  const named = typeOfExtension(extension) ?? '';
  // Players read many variants of sound and video that no signature covers.
  const misleads =
    named.startsWith('text/') || (hasSignature(extension) && !/^(?:audio|video)\//.test(named));
  return { type: UNKNOWN_TYPE, extension: isHarmlessExtension(extension) && !misleads ? extension : 'bin' };
}

function hintsFrom({ name, type }: Claims): Hints {
  const claim = type && normalType(type);
  return {
    extension: splitName(cleanName(name) ?? '').extension.toLowerCase(),
    // A claim that names no known type is the client's own text, and must not be stored.
    claim: claim && claim !== UNKNOWN_TYPE && usualExtension(claim) ? claim : undefined,
  };
}

function hintedType(hints: Hints): string | undefined {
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
