import type { FileValue } from '../attachment/format/index.js';
import { cleanName, typeOfName } from '../upload/names.js';

/** What a form calls the plain URL in a column that was filled before it was an attachment. */
export const FOREIGN_REFERENCE = 'foreign_url';

/** What such a URL tells of its file. The size is not known. */
export function foreignFile(url: string): FileValue {
  const name = cleanName(url.replace(/[?#].*/, '')) ?? 'file';
  return { name, type: typeOfName(name), size: 0 };
}
