import { readFile } from 'node:fs/promises';
import { ICO, PSD, RASTER_TYPES } from '../formats.js';
import { type Header, patched } from '../headers/header.js';
import { gammaToApply, makeProfile, profileToApply, SRGB, spaceToApply } from '../icc.js';
import type { Plan } from '../plan/plan.js';
import { fitsIn, type Size, scaled } from '../plan/size.js';
import { isolateImages } from './heif.js';
import { coalesceGif, readInBatches, readInParts } from './large.js';
import { geometry } from './operations.js';
import type { Session } from './session.js';
import { stripsAsPages } from './tiff.js';
import { coalesceWebp } from './webp.js';

export interface Input {
  /** Safe to hand to ImageMagick. */
  path: string;
  /** A second file, whose brightness is the transparency. */
  mask?: string;
  coder: string;
  header: Header;
}

/** ImageMagick's decoder for each sniffed type. It is never shown a vector or script format. */
export const CODERS: ReadonlyMap<string, string> = new Map([...RASTER_TYPES, [ICO, 'ico'], [PSD, 'psd']]);

export type Demand = Pick<Plan, 'needs' | 'animated'>;

/** Below this length, decoding twice the size that is needed costs little and keeps fine detail. */
const CHEAP_LENGTH = 1600;

const isHeif = (coder: string) => coder === 'heic' || coder === 'avif';

/** The file itself, or a copy without what ImageMagick would misread. */
export async function inputOf(path: string, coder: string, header: Header, session: Session): Promise<Input> {
  const isVersion6 = session.installation.version.startsWith('6.');
  if (header.samples === 'subsampled')
    return { path: await session.save(await stripsAsPages(await readFile(path))), coder, header };
  // Only ImageMagick 6 needs an indexed PSD patched. Version 7 would make it grey.
  const isPatched = header.patches?.length && (coder !== 'psd' || isVersion6);
  if (!isHeif(coder) && !isPatched) return { path: await session.plain(path), coder, header };
  const file = patched(await readFile(path), header.patches);
  return {
    ...(isHeif(coder) ? await isolateImages(file, session) : { path: await session.save(file) }),
    coder,
    header,
  };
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
function readWhole({ path, mask, coder, header }: Input, { needs, animated }: Demand): string[] {
  if (coder === 'jpeg') return [...shrinkOnLoad(needs, header), `jpeg:${path}`];
  if (header.samples === 'subsampled') return [`tiff:${path}`, '-set', 'colorspace', 'sRGB', '-append'];
  const args = [`${coder}:${path}${animated ? '' : `[${header.index ?? 0}]`}`];
  // Read as unsigned, the negative half of the range lies above the positive.
  if (header.samples === 'signed')
    args.push('-channel', 'RGB', '-evaluate', 'AddModulus', '50.001%', '+channel');
  if (coder === 'gif') args.push(...coalesceGif(header));
  if (coder === 'webp' && header.animation)
    args.push(...coalesceWebp(header.animation.frames.slice(0, animated ? undefined : 1)));
  if (mask) args.push('-colorspace', 'sRGB', ...maskArgs(`${coder}:${mask}[0]`, header));
  return args;
}

/** Arguments that leave whole frames, of at least the size that is needed. A long animation has several slices. */
export async function readArgs(input: Input, demand: Demand, session: Session): Promise<string[][]> {
  if (demand.animated) return (await readInBatches(input, demand, session)) ?? [readWhole(input, demand)];
  return [(await readInParts(input, demand.needs, session)) ?? readWhole(input, demand)];
}

async function toSrgb({ header }: Input, session: Session): Promise<string[]> {
  const space = spaceToApply(header);
  const profile = space ? makeProfile(space.primaries, space.toLight) : profileToApply(header);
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

/** For each slice, arguments that leave whole frames in sRGB, without metadata, at the size the plan starts from. */
export async function loadArgs(input: Input, plan: Plan, session: Session): Promise<string[][]> {
  const args: string[] = [];
  if (isHeif(input.coder)) args.push('-colorspace', 'sRGB');
  // ImageMagick takes a gamma of 1 for a colour space of its own, and ignores every other.
  if (input.coder === 'png') args.push('-set', 'colorspace', 'sRGB');
  // An indexed PSD may be marked as grey, but has its palette's colours.
  if (input.coder === 'psd' && input.header.patches) args.push('-set', 'colorspace', 'sRGB');
  args.push('+repage', '-strip');
  if (plan.exact) args.push('-resize', `${geometry(plan.needs)}!`);
  args.push(...(await toSrgb(input, session)));
  return (await readArgs(input, plan, session)).map((read) => [...read, ...args]);
}
