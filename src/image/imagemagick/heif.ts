import { readFile } from 'node:fs/promises';
import { findMeta } from '../headers/boxes.js';
import { Items } from '../headers/heif-items.js';
import { Reader } from '../headers/reader.js';
import type { Session } from './session.js';

const FLAGS_AT = 3;
const HIDDEN = 1;
/** Links from transparency, depth and gain maps, from metadata, and from thumbnails. */
const HELPER_LINKS = ['auxl', 'cdsc', 'thmb'];

/**
 * Copies of a HEIC or AVIF in which the picture, or its transparency, is the only image. libheif before
 * 1.18 refuses the way that iOS 18 links its helpers, and ImageMagick 6.9.11 drops the transparency.
 */
export async function splitHeif(path: string, session: Session): Promise<{ path: string; mask?: string }> {
  const file = await readFile(path);
  const items = new Items(await findMeta(Reader.ofBytes(file)));
  const { primary, alpha, primaryField, entries } = items;
  for (const { box } of HELPER_LINKS.flatMap((name) => items.references(name))) box.whole.write('skip', 4);

  const showing = (shown: number) => {
    primaryField.writeUIntBE(shown, 0, primaryField.length);
    for (const { id, body } of entries) body[FLAGS_AT] = id === shown ? 0 : HIDDEN;
    return session.save(file);
  };
  return { path: await showing(primary), mask: alpha === undefined ? undefined : await showing(alpha) };
}
