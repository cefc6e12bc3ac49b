import { access, constants } from 'node:fs/promises';
import { delimiter, isAbsolute, join } from 'node:path';
import { StashError, show } from '../../errors.js';
import { Deadline } from '../failures.js';
import { runProgram } from '../program.js';

export interface Installation {
  binary: string;
  /** Such as `6.9.11-60`. */
  version: string;
}

const QUERY_TIMEOUT = 30_000;
const FONTS = ['DejaVu-Sans', 'Liberation-Sans', 'Noto-Sans-Regular', 'Arial', 'Helvetica'];
const INSTALL = 'Run: apt install imagemagick (Debian, Ubuntu) or brew install imagemagick (macOS)';

async function ask(binary: string, ...args: string[]): Promise<string> {
  return (await runProgram(binary, args, new Deadline(QUERY_TIMEOUT))).stdout;
}

/** Every match on PATH, since the first `convert` may be another program, as it is on Windows. */
async function* candidates(): AsyncGenerator<string> {
  const folders = (process.env.PATH ?? '').split(delimiter).filter((folder) => isAbsolute(folder));
  for (const name of ['magick', 'convert']) {
    for (const folder of new Set(folders)) {
      const path = join(folder, process.platform === 'win32' ? `${name}.exe` : name);
      const isMissing = await access(path, constants.X_OK).catch(() => true);
      if (!isMissing) yield path;
    }
  }
}

export async function locate(configured: string | undefined): Promise<Installation> {
  const others: string[] = [];
  for await (const binary of configured ? [configured] : candidates()) {
    const answer = await ask(binary, '-version').catch(() => '');
    const version = /^Version: ImageMagick (\S+)/m.exec(answer)?.[1];
    if (version) return { binary, version };
    others.push(binary);
  }
  const tried = others.map((binary) => ` ${show(binary)} does not answer -version as ImageMagick does.`);
  throw new StashError('IMAGEMAGICK_MISSING', `ImageMagick was not found.${tried.join('')} ${INSTALL}`);
}

/** The lower-case names of the formats that it can read. */
export async function readableFormats({ binary }: Installation): Promise<string[]> {
  const rows = (await ask(binary, '-list', 'format')).matchAll(/^\s*(\w+)\*?\s+(?:\w+\s+)?r[w-][+-]\s/gm);
  return [...rows].map(([, name = '']) => name.toLowerCase());
}

/** ImageMagick's own default is Helvetica, which few servers have. */
export async function findFont({ binary }: Installation): Promise<string | undefined> {
  const listing = await ask(binary, '-list', 'font');
  const installed = [...listing.matchAll(/^\s*Font: (\S+)/gm)].map(([, name]) => name);
  return FONTS.find((font) => installed.includes(font)) ?? installed[0];
}
