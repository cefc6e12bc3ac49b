import { Reader } from '../headers/reader.js';
import { Items } from '../heif/items.js';
import { asAlpha, type Item, writeHeif } from '../heif/write.js';
import type { Session } from './session.js';

const FLAGS_AT = 3;
const HIDDEN = 1;
/** References from transparency, depth and gain maps, from metadata, and from thumbnails. */
const AUXILIARY_REFERENCES = ['auxl', 'cdsc', 'thmb'];

/**
 * Copies of a HEIC or AVIF in which the picture, or its transparency, is the only image. libheif before
 * 1.18 refuses the way that iOS 18 links its auxiliary images, and ImageMagick 6.9.11 drops the transparency.
 */
export async function isolateImages(
  file: Buffer,
  session: Session,
): Promise<{ path: string; mask?: string }> {
  const items = await Items.read(Reader.ofBytes(file));
  const { primary, alpha, primaryField, entries } = items;
  for (const { box } of AUXILIARY_REFERENCES.flatMap((name) => items.references(name)))
    box.whole.write('skip', 4);

  const showing = (shown: number) => {
    primaryField.writeUIntBE(shown, 0, primaryField.length);
    for (const { id, body } of entries) body[FLAGS_AT] = id === shown ? 0 : HIDDEN;
    return session.save(file);
  };
  return { path: await showing(primary), mask: alpha === undefined ? undefined : await showing(alpha) };
}

async function imageIn(avif: Buffer): Promise<Item | undefined> {
  const items = await Items.read(Reader.ofBytes(avif));
  const { primary } = items;
  if (items.firstOfType('av01') !== primary) return undefined;
  return { type: 'av01', data: await items.data(primary), properties: items.properties(primary) };
}

/** Joins two opaque AVIF files into one whose transparency is the second's brightness. */
export async function joinAlpha(colorFile: Buffer, maskFile: Buffer): Promise<Buffer> {
  const [color, mask] = [await imageIn(colorFile), await imageIn(maskFile)];
  return color && mask ? writeHeif([color, asAlpha(mask)]) : colorFile;
}
