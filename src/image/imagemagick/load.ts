import { readFile } from 'node:fs/promises';
import type { OutputFormat } from '../engine.js';
import type { Header } from '../headers/header.js';
import { DISPLAY_P3, gammaToApply, makeProfile, profileToApply, SRGB } from '../icc.js';
import type { Plan } from '../plan.js';
import { fitsIn, type Size, scaled } from '../size.js';
import { heifAlphaArgs } from './heif.js';
import { geometry } from './operations.js';
import type { Session } from './session.js';
import { coalesceWebp } from './webp.js';

export interface Input {
  /** Safe to hand to ImageMagick. */
  path: string;
  format: OutputFormat;
  header: Header;
}

/** Below this length, decoding twice the size that is needed costs little and keeps fine detail. */
const CHEAP_LENGTH = 1600;

/** libtiff applies half of an orientation for some compressions and none for others, so it is shown none. */
export async function readablePath(
  path: string,
  { orientationAt }: Header,
  session: Session,
): Promise<string> {
  if (orientationAt === undefined) return session.plain(path);
  return session.save((await readFile(path)).fill(1, orientationAt, orientationAt + 1));
}

function shrinkOnLoad(needs: Size, source: Size): string[] {
  const headroom = Math.min(2, Math.max(1, CHEAP_LENGTH / Math.max(needs.width, needs.height)));
  const size = scaled(needs, headroom);
  // Given a size above the image's own, the decoder would enlarge.
  return fitsIn(size, source, 2) ? ['-define', `jpeg:size=${geometry(size)}`] : [];
}

/** The coder is named, so ImageMagick never guesses it from the content. */
export function readArgs({ path, format, header }: Input, needs: Size, allFrames: boolean): string[] {
  if (format === 'jpeg') return [...shrinkOnLoad(needs, header), `jpeg:${path}`];
  return [`${format}:${path}${allFrames ? '' : '[0]'}`];
}

async function toSrgb({ header }: Input, session: Session): Promise<string[]> {
  const isP3 = !header.icc && header.isP3;
  const profile = isP3 ? makeProfile(DISPLAY_P3) : profileToApply(header);
  if (profile) {
    // The profile comes from our own reading of the file, since ImageMagick 6 loses a HEIC's.
    const [from, to] = await Promise.all([
      session.save(profile, 'icc'),
      session.save(makeProfile(SRGB), 'icc'),
    ]);
    return ['-profile', from, '-profile', to, '-strip', '-colorspace', 'sRGB'];
  }
  const gamma = gammaToApply(header);
  return ['-colorspace', 'sRGB', ...(gamma ? ['-channel', 'RGB', '-gamma', `${gamma}`, '+channel'] : [])];
}

/** Arguments that leave whole frames in sRGB, without metadata, at the size the plan starts from. */
export async function loadArgs(input: Input, plan: Plan, session: Session): Promise<string[]> {
  const { format, header } = input;
  const args = readArgs(input, plan.needs, plan.animated);
  if (format === 'gif')
    args.push('-repage', geometry(header), '-alpha', 'set', '-background', 'none', '-coalesce');
  if (format === 'webp' && header.animation) {
    const frames = header.animation.frames.slice(0, plan.animated ? undefined : 1);
    const isVersion6 = session.installation.version.startsWith('6.');
    args.push(...coalesceWebp({ ...header.animation, frames }, isVersion6));
  }
  if (format === 'heic' || format === 'avif')
    args.push('-colorspace', 'sRGB', ...(await heifAlphaArgs(input, session)));
  // ImageMagick takes a gamma of 1 for a colour space of its own, and ignores every other.
  if (format === 'png') args.push('-set', 'colorspace', 'sRGB');
  args.push('+repage', '-strip');
  if (plan.exact) args.push('-resize', `${geometry(plan.needs)}!`);
  return [...args, ...(await toSrgb(input, session))];
}
