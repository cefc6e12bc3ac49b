import { readFile, writeFile } from 'node:fs/promises';
import type { Animation } from '../headers/header.js';
import { Reader } from '../headers/reader.js';
import { FRAME_DELAY_AT, webpChunks } from '../headers/webp.js';

// ImageMagick 6.9.11 blends every WebP frame that it reads, and gives each one that it writes the
// next one's delay.

/** Every frame is written with this delay, so that a longer one shows how many frames the encoder merged. */
export const UNIT_DELAY = { ticks: '10x100', milliseconds: 100 };

/** Makes whole frames. A frame that does not blend is preceded by an empty one that clears its area. */
export function coalesceWebp(frames: Animation['frames']): string[] {
  const [first] = frames.map(({ x, y, width, height }) => `${width}x${height}+${x}+${y}`);
  const wipes = frames
    .flatMap(({ replaces }, index) => (replaces && index > 0 ? [index] : []))
    .map((index, earlierWipes) => `${index + earlierWipes}`);
  const wipe = (at: string) => ['-clone', at, '-alpha', 'transparent', '-set', 'dispose', 'Background'];
  return [
    // The reader puts an opaque first frame on a black canvas, so it is cut out again.
    ...(first ? ['(', '-clone', '0', '-crop', first, ')', '-swap', '0', '+delete'] : []),
    ...['-alpha', 'set'],
    ...wipes.flatMap((at) => ['(', ...wipe(at), ')', '-insert', at]),
    ...['-background', 'none', '-coalesce'],
    ...(wipes.length > 0 ? ['-delete', wipes.join(',')] : []),
  ];
}

/** Replaces a WebP's unit delays with the real ones, which ImageMagick listed in hundredths. */
export async function retime(path: string, hundredths: readonly number[], source: Animation): Promise<void> {
  const delays = hundredths.map((delay, index) => {
    const exact = source.frames[index]?.delay ?? 0;
    return Math.floor(exact / 10) === delay ? exact : delay * 10;
  });
  const file = await readFile(path);
  const fields: number[] = [];
  for await (const { name, at } of webpChunks(Reader.ofBytes(file))) {
    if (name === 'ANIM') file.writeUInt16LE(Math.min(source.loop, 0xffff), at + 4);
    if (name === 'ANMF') fields.push(at + FRAME_DELAY_AT);
  }
  for (const at of fields) {
    const merged =
      at === fields.at(-1) ? delays.length : Math.round(file.readUIntLE(at, 3) / UNIT_DELAY.milliseconds);
    const delay = delays.splice(0, merged).reduce((sum, part) => sum + part, 0);
    file.writeUIntLE(Math.min(delay, 0xffffff), at, 3);
  }
  await writeFile(path, file);
}
