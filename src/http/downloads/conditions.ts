import type { ByteRange, StoredObject } from '../../storage/storage.js';

export const etagOf = ({ etag }: StoredObject): string => `"${etag}"`;

/** The status with which a precondition ends the request, in the order of RFC 9110, section 13.2.2. */
export function failedCondition({ headers }: Request, file: StoredObject): 304 | 412 | undefined {
  const etag = etagOf(file);
  const ifMatch = headers.get('if-match');
  const fails =
    ifMatch === null
      ? isModifiedSince(file, headers.get('if-unmodified-since'))
      : !lists(ifMatch, ['*', etag]);
  if (fails) return 412;
  return lists(headers.get('if-none-match'), ['*', etag, `W/${etag}`]) ? 304 : undefined;
}

function lists(header: string | null, tags: string[]): boolean {
  return (header ?? '').split(',').some((tag) => tags.includes(tag.trim()));
}

/** False for anything but an HTTP date, which counts whole seconds and is always in GMT. */
function isModifiedSince({ modified }: StoredObject, date: string | null): boolean {
  if (!date || !/^[A-Z][a-z]+,? .+ \d\d:\d\d:\d\d (?:GMT|\d{4})$/.test(date)) return false;
  return (
    Math.floor(modified.getTime() / 1000) * 1000 > Date.parse(date.endsWith('GMT') ? date : `${date} GMT`)
  );
}

/** The range to send of this version of the file. Undefined means all of it. */
export function rangeOf(request: Request, file: StoredObject): ByteRange | undefined {
  const ifRange = request.headers.get('if-range');
  return ifRange === null || ifRange === etagOf(file) ? askedRange(request, file.size) : undefined;
}

/** Undefined for several ranges too, since the whole file is a valid answer. `start > end` if it is empty. */
export function askedRange({ method, headers }: Request, size: number): ByteRange | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(headers.get('range') ?? '') ?? [];
  if (method !== 'GET' || !(first || last)) return undefined;
  if (!first) return { start: Math.max(size - Number(last), 0), end: size - 1 };
  if (last && Number(last) < Number(first)) return undefined;
  return { start: Number(first), end: Math.min(last ? Number(last) : size, size - 1) };
}
