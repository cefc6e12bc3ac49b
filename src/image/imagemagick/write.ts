import { copyFile, readFile, writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { Target } from '../plan.js';
import { joinAlpha } from './avif-mux.js';
import { isPlainPath, type Session } from './session.js';

/** The arguments that write the current image, and what is left to do once they have run. */
export interface Writing {
  args: string[];
  finish?: () => Promise<void>;
}

function avifWithAlpha(target: Target, { scratch }: Session): Writing {
  const [color, mask] = [scratch.file(), scratch.file()];
  return {
    args: [
      ...['-alpha', 'set', '(', '+clone', '-alpha', 'extract', '-colorspace', 'sRGB', '-quality', '90'],
      ...['-write', `avif:${mask}`, '+delete', ')', '-alpha', 'off', '-write', `avif:${color}`],
    ],
    finish: async () => writeFile(target.path, await joinAlpha(await readFile(color), await readFile(mask))),
  };
}

export function writing(target: Target, session: Session): Writing {
  const { format, path } = target;
  if (format === 'avif' && target.alpha && session.lacksHeifAlpha) return avifWithAlpha(target, session);
  if (isPlainPath(path)) return { args: ['-write', `${format}:${resolve(path)}`] };
  const plain = session.scratch.file();
  return { args: ['-write', `${format}:${plain}`], finish: () => copyFile(plain, path) };
}
