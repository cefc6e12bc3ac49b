import { cleanName } from '../upload/names.js';

/** An RFC 6266 header value: an ASCII name for old clients, and the true one where that differs. */
export function contentDisposition(kind: 'inline' | 'attachment', name?: string): string {
  const fileName = cleanName(name);
  if (!fileName) return kind;
  const unaccented = fileName.normalize('NFD').replace(/\p{M}/gu, '');
  const ascii = unaccented.replace(/[^ -~]|["%\\]/gu, '_');
  const header = `${kind}; filename="${ascii}"`;
  if (ascii === fileName) return header;
  const percent = (character: string) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`;
  return `${header}; filename*=UTF-8''${encodeURIComponent(fileName).replace(/['()*]/g, percent)}`;
}
