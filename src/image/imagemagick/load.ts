import { readFile } from 'node:fs/promises';
import type { OutputFormat } from '../engine.js';
import { type Header, patched } from '../headers/header.js';
import { DISPLAY_P3, gammaToApply, makeProfile, profileToApply, SRGB } from '../icc.js';
import type { Plan } from '../plan/plan.js';
import { fitsIn, type Size, scaled } from '../plan/size.js';
import { splitHeif } from './heif.js';
import { geometry } from './operations.js';
import type { Session } from './session.js';
import { coalesceWebp } from './webp.js';

export interface Input {
  /** Safe to hand to ImageMagick. */
  path: string;
  /** A second file, whose brightness is the transparency. */
  mask?: string;
  format: OutputFormat;
  header: Header;
}

/** Below this length, decoding twice the size that is needed costs little and keeps fine detail. */
const CHEAP_LENGTH = 1600;

const isHeif = (format: OutputFormat) => format === 'heic' || format === 'avif';

/** The file itself, or a copy without what ImageMagick would trip over. */
export async function inputOf(
  path: string,
  format: OutputFormat,
  header: Header,
  session: Session,
): Promise<Input> {
  if (isHeif(format)) return { ...(await splitHeif(path, session)), format, header };
  if (!header.patches?.length) return { path: await session.plain(path), format, header };
  return { path: await session.save(patched(await readFile(path), header.patches)), format, header };
}

function shrinkOnLoad(needs: Size, source: Size): string[] {
  const headroom = Math.min(2, Math.max(1, CHEAP_LENGTH / Math.max(needs.width, needs.height)));
  const size = scaled(needs, headroom);
  // Given a size above the image's own, the decoder would enlarge.
  return fitsIn(size, source, 2) ? ['-define', `jpeg:size=${geometry(size)}`] : [];
}

function maskArgs(mask: string, size: Size): string[] {
  return [
    ...['(', mask, '-channel', 'R', '-separate', '+channel', '-resize', `${geometry(size)}!`, ')'],
    ...['-alpha', 'off', '-compose', 'CopyOpacity', '-composite', '-compose', 'Over'],
  ];
}

/** The coder is named, so ImageMagick never guesses it from the content. */
export function readArgs({ path, mask, format, header }: Input, needs: Size, allFrames: boolean): string[] {
  if (format === 'jpeg') return [...shrinkOnLoad(needs, header), `jpeg:${path}`];
  if (isHeif(format)) {
    return [
      `${format}:${path}[0]`,
      '-colorspace',
      'sRGB',
      ...(mask ? maskArgs(`${format}:${mask}[0]`, header) : []),
    ];
  }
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
  if (format === 'webp' && header.animation)
    args.push(...coalesceWebp(header.animation.frames.slice(0, plan.animated ? undefined : 1)));
  // ImageMagick takes a gamma of 1 for a colour space of its own, and ignores every other.
  if (format === 'png') args.push('-set', 'colorspace', 'sRGB');
  args.push('+repage', '-strip');
  if (plan.exact) args.push('-resize', `${geometry(plan.needs)}!`);
  return [...args, ...(await toSrgb(input, session))];
}
