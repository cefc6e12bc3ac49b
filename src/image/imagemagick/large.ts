// ImageMagick's stock policy limits an image's sides, and the pixels held at once. An image that is over
// either is read in parts, and each part is shrunk before the next is read.
import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { CLEAR_FRAME } from '../headers/gif.js';
import { type Header, uprightSize } from '../headers/header.js';
import { splitGrid } from '../heif/grid.js';
import type { Plan, PlanNode } from '../plan/plan.js';
import { MAX_SIDE } from '../plan/rewrite.js';
import { area, fitsIn, type Size, sameSize, scaled } from '../plan/size.js';
import { type Picture, readHeader } from '../probe.js';
import { runProgram } from '../program.js';
import { geometry } from './operations.js';
import { splitPng } from './png-parts.js';
import type { Session } from './session.js';

/** What fits in the 256 MiB that the policy allows. Beyond it, ImageMagick works on disk. */
const MAX_PIXELS = 32_000_000;
const PART_SIDE = 2048;
/** Parts are joined at no less than this length, so that rounding their sizes does not show. */
const MIN_JOINED_SIDE = 1000;
/** The pixels of an animation to decode at once. Making whole frames of them takes twice as many. */
const BATCH_PIXELS = 9_000_000;

/** The nearest size that ImageMagick can hold. It may have another shape, which keeps more detail. */
export function workingSize({ width, height }: Size): Size {
  const size = { width: Math.min(width, MAX_SIDE), height: Math.min(height, MAX_SIDE) };
  return scaled(size, Math.min(1, Math.sqrt(MAX_PIXELS / (size.width * size.height))));
}

/** Averaging boxes of pixels is several times faster, and as good when a proper filter halves the result. */
function shrinkArgs(from: Size, to: Size): string[] {
  return [
    ...(fitsIn(to, from, 3) ? ['-scale', `${geometry(scaled(to, 2))}!`] : []),
    '-resize',
    `${geometry(to)}!`,
  ];
}

/** Arguments that leave a large still at `needs` or somewhat more. Undefined if it has to be read whole. */
export async function readInParts(
  { path, coder, header, mask }: { path: string; coder: string; header: Header; mask?: string },
  needs: Size,
  session: Session,
): Promise<string[] | undefined> {
  const limit = workingSize(header);
  if (sameSize(limit, header) || sameSize(needs, header) || mask || !['png', 'heic', 'avif'].includes(coder))
    return undefined;
  const side = (name: keyof Size) =>
    Math.max(needs[name], Math.min(limit[name], Math.max(2 * needs[name], MIN_JOINED_SIDE)));
  const joined = { width: side('width'), height: side('height') };
  const shrunk = (name: keyof Size, start: number, length: number) => {
    const edge = (at: number) => Math.round((at * joined[name]) / header[name]);
    return edge(start + length) - edge(start);
  };
  const shrink = fitsIn(needs, joined, 2) ? '-scale' : '-resize';

  const file = await readFile(path);
  const rows = coder === 'png' ? splitPng(file, PART_SIDE) : await splitGrid(file, PART_SIDE);
  const args: string[] = [];
  let y = 0;
  for await (const row of rows ?? []) {
    session.deadline.left();
    const parts: string[] = [];
    let x = 0;
    for (const part of row) {
      const to = { width: shrunk('width', x, part.width), height: shrunk('height', y, part.height) };
      x += part.width;
      if (to.width === 0 || to.height === 0) continue;
      parts.push(
        '(',
        `${coder}:${await session.save(await part.file())}[0]`,
        shrink,
        `${geometry(to)}!`,
        ')',
      );
    }
    y += row[0]?.height ?? 0;
    if (parts.length > 0) args.push('(', ...parts, '+append', ')');
  }
  return args.length > 0 ? ['-background', 'none', ...args, '-append'] : undefined;
}

const FFMPEG_DEMUXERS = new Map([
  ['image/webp', 'webp_pipe'],
  ['image/tiff', 'tiff_pipe'],
  ['image/bmp', 'bmp_pipe'],
  ['image/png', 'png_pipe'],
  ['image/gif', 'gif'],
]);

/** For a still that is too long and cannot be read in parts: a copy that fits, if ffmpeg is there to make it. */
export async function shrinkByFfmpeg(source: Picture, session: Session): Promise<Picture | undefined> {
  const demuxer = FFMPEG_DEMUXERS.get(source.type);
  const header = demuxer && (await readHeader(source));
  if (!header || header.frames > 1 || header.samples || (header.channels ?? 'gray') !== 'gray')
    return undefined;
  const size = workingSize(header);
  if (sameSize(size, header)) return undefined;
  const path = session.scratch.file();
  const { exitCode } = await runProgram(
    'ffmpeg',
    [
      ...[
        '-v',
        'error',
        '-xerror',
        '-err_detect',
        'explode',
        '-noautorotate',
        '-protocol_whitelist',
        'file',
        '-f',
        demuxer,
      ],
      ...['-i', `file:${resolve(source.path)}`, '-frames:v', '1', '-s', geometry(size)],
      ...['-sws_flags', 'lanczos+accurate_rnd+full_chroma_int', '-pix_fmt', header.alpha ? 'rgba' : 'rgb24'],
      ...['-c:v', 'tiff', '-f', 'image2', '-update', '1', `file:${path}`],
    ],
    session.deadline,
  );
  if (exitCode !== 0) return undefined;
  const { orientation, icc, cicp, gamma, fullSize = uprightSize(header) } = header;
  return { path, type: 'image/tiff', overrides: { fullSize, orientation, icc, cicp, gamma } };
}

/** A raw step may work across frames. */
const hasRawStep = ({ branches = [] }: Partial<PlanNode>): boolean =>
  branches.some((branch) => branch.operation.op === 'raw' || hasRawStep(branch));

/**
 * Arguments that leave the whole frames of a large GIF at the size that is needed: one list, or one for each slice
 * of frames if they are still too large to hold. Undefined if it can be read at once.
 */
export async function readInBatches(
  { path, header }: { path: string; header: Header },
  demand: Pick<Plan, 'needs'> & Partial<PlanNode>,
  session: Session,
): Promise<string[][] | undefined> {
  const { gifOffsets: offsets, frames, pixels } = header;
  if (!offsets || pixels <= 2 * BATCH_PIXELS) return undefined;
  const { needs } = demand;
  const file = await readFile(path);
  const count = Math.max(1, Math.floor((BATCH_PIXELS * frames) / pixels));
  const isSliced = area(needs) * frames > 2 * BATCH_PIXELS && !hasRawStep(demand);
  const sliceFrames = isSliced ? count * Math.max(1, Math.floor(BATCH_PIXELS / area(needs) / count)) : frames;
  const slices: string[][] = [];
  for (let first = 0; first < frames; first += count) {
    const blocks = file.subarray(offsets[first], offsets[Math.min(first + count, frames)]);
    // The added frame shows the canvas as the batch leaves it, which the next batch is drawn over.
    const batch = await session.save(Buffer.concat([file.subarray(0, offsets[0]), blocks, CLEAR_FRAME]));
    if (first % sliceFrames === 0) slices.push([]);
    slices
      .at(-1)
      ?.push(
        ...['(', ...(first ? ['mpr:canvas'] : []), `gif:${batch}`, ...coalesceGif(header)],
        ...['(', '+clone', '-set', 'dispose', 'None', '-write', 'mpr:canvas', '+delete', ')', '+delete'],
        ...[...(first ? ['-delete', '0'] : []), ...shrinkArgs(header, needs), ')'],
      );
  }
  return slices;
}

/** Without transparency, resizing and choosing a palette take little over half the time. */
export function coalesceGif(header: Header): string[] {
  const args = ['-repage', geometry(header), '-alpha', 'set', '-background', 'none', '-coalesce'];
  return header.alpha ? args : [...args, '-alpha', 'off'];
}
