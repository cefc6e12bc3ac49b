import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { drawImage, imagePath, saveImage } from '../support/images.js';
import { tempFolder } from '../support/temp.js';

/** Runs ffmpeg with arguments that hold no spaces, and gives its output as an upload. */
export function encode(name, args) {
  const path = imagePath(name);
  execFileSync('ffmpeg', ['-v', 'error', ...args.split(' '), path]);
  return Object.assign(new File([readFileSync(path)], name), { path });
}

/** One second of each colour, at five frames a second. */
export function colorClip(colors, name = 'clip.mp4', options = '') {
  const seconds = colors.map((color, at) => `color=${color}:s=64x48:r=5:d=1[${at}c];`).join('');
  const graph = `${seconds}${colors.map((_, at) => `[${at}c]`).join('')}concat=n=${colors.length}`;
  return encode(name, `-filter_complex ${graph}${options && ` ${options}`}`);
}

/** A still of the four quarters, 120x80. */
export async function quartersClip(name, options) {
  return encode(name, `-i ${saveImage(await drawImage(), 'quarters.png')} ${options}`);
}

export const tone = (name, seconds, options = '') =>
  encode(name, `-f lavfi -i sine=d=${seconds}${options && ` ${options}`}`);

/** Runs `work` on a PATH that has every program but these. */
export async function withoutPrograms(names, work) {
  const { PATH = '' } = process.env;
  const hide = (folder) => {
    if (!names.some((name) => existsSync(join(folder, name)))) return folder;
    const copy = tempFolder();
    for (const name of readdirSync(folder).filter((each) => !names.includes(each)))
      symlinkSync(join(folder, name), join(copy, name));
    return copy;
  };
  process.env.PATH = PATH.split(delimiter).map(hide).join(delimiter);
  try {
    return await work();
  } finally {
    process.env.PATH = PATH;
  }
}
