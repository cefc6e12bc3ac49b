import { activeTypeOf } from './active.js';
import {
  type Format,
  formatOf,
  type Hints,
  isActiveType,
  isHarmlessExtension,
  typeOfExtension,
  usualExtension,
  words,
} from './types.js';

const PLAIN = 'text/plain';

/** Formats that announce themselves and can be all text, and pictures cut off within their signature. */
const SIGNATURES: [RegExp, string][] = [
  [/^\s*%PDF-\d/, 'application/pdf'],
  [/^%!PS/, 'application/postscript'],
  [/^\{\\rtf/, 'application/rtf'],
  [/^BEGIN:VCARD\s/i, 'text/vcard'],
  [/^BEGIN:VCALENDAR\s/i, 'text/calendar'],
  [/^WEBVTT(?:\s|$)/, 'text/vtt'],
  [/^\x89PNG\r\n/, 'image/png'],
  [/^\xff\xd8\xff/, 'image/jpeg'],
];

/** Text formats whose type does not start with `text/`. */
const TEXT_TYPES = words(`application/json application/json5 application/x-ndjson application/toml
  application/yaml application/sql application/x-sql application/x-subrip application/x-tex application/x-latex
  application/mbox application/vnd.apple.mpegurl message/rfc822 model/obj model/stl`);

export function isTextType(type: string | undefined): type is string {
  if (type === undefined || isActiveType(type)) return false;
  return type.startsWith('text/') || type.endsWith('+json') || TEXT_TYPES.includes(type);
}

/** Text cannot show whether it is CSV, Markdown or JSON, so the name says, or else the claim. */
export function textFormat(
  text: string,
  hints: Hints,
  isBinaryExtension: (extension: string) => boolean,
): Format {
  const evident = activeTypeOf(text, hints) ?? SIGNATURES.find(([start]) => start.test(text))?.[1];
  if (evident) return formatOf(evident, hints, evident.endsWith('xml') ? 'xml' : 'txt');

  const { extension } = hints;
  const named = typeOfExtension(extension);
  if (isTextType(named) && isHarmlessExtension(extension)) return { type: named, extension };
  // Windows claims that a CSV file is a workbook.
  const claim = hints.claim === 'application/vnd.ms-excel' && !named ? 'text/csv' : hints.claim;
  if (claim !== PLAIN && isTextType(claim) && usualExtension(claim)) return formatOf(claim, hints, 'txt');
  const keep = isHarmlessExtension(extension) && !isBinaryExtension(extension);
  return { type: PLAIN, extension: keep ? extension : 'txt' };
}
