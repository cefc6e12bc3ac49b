import { repairUtf8 } from '../names.js';
import { percentDecode } from '../percent.js';

const PARAMETER = /(?:^|;)\s*([\w*-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^;]*))/g;

/** The file name in a Content-Disposition header. Lenient, since many servers break RFC 6266. */
export function nameInDisposition(header = ''): string | undefined {
  const parameters = new Map<string, string | undefined>();
  for (const [, key = '', quoted, bare] of repairUtf8(header).matchAll(PARAMETER)) {
    parameters.set(key.toLowerCase(), quoted?.replace(/\\(["\\])/g, '$1') ?? bare?.trim());
  }
  const name = parameters.get('filename*')?.replace(/^[\w-]*'[\w-]*'/, '') || parameters.get('filename');
  return name ? percentDecode(name) : undefined;
}
