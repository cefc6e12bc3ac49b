import { readFile } from 'node:fs/promises';
import { findMeta } from '../headers/boxes.js';
import { Items } from '../headers/heif-items.js';
import { Reader } from '../headers/reader.js';
import type { Input } from './load.js';
import type { Session } from './session.js';

/** ImageMagick 6.9.11 drops the transparency, so it is read from a copy of the file in which it is the main image. */
export async function heifAlphaArgs({ path, format, header }: Input, session: Session): Promise<string[]> {
  if (!header.alpha || !session.lacksHeifAlpha) return [];
  const copy = await readFile(path);
  const items = new Items(await findMeta(Reader.ofBytes(copy)));
  const { alpha, primaryField } = items;
  if (!alpha) return [];
  primaryField.writeUIntBE(alpha.from, 0, primaryField.length);
  alpha.box.whole.write('skip', 4);
  const mask = [`${format}:${await session.save(copy)}[0]`, '-channel', 'R', '-separate', '+channel'];
  return [
    ...['(', ...mask, '-resize', `${header.width}x${header.height}!`, ')'],
    ...['-alpha', 'off', '-compose', 'CopyOpacity', '-composite', '-compose', 'Over'],
  ];
}
