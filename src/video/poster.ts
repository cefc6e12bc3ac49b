import { readFile } from 'node:fs/promises';
import { type Converter, cannotDraw } from '../image/convert/converter.js';
import type { Source } from '../image/engine.js';
import { corrupt, type Deadline, ImageFailure } from '../image/failures.js';
import type { Scratch } from '../scratch.js';
import { inputOf, run } from './ffmpeg.js';
import { type Picture, readMedia } from './probe.js';

interface Frame {
  path: string;
  /** From 0 to 255: how good a poster it would be. */
  score: number;
}

/** Where to look for a good frame, as shares of the duration. */
const SEARCH = [0, 0.1, 0.25, 0.5, 0.75, 0.95];
const GOOD_SCORE = 80;
const BLANK_RANGE = 24;
const SAMPLE_SIDE = 32;

/** These have no index, so a seek lands between key frames. Decoding starts this many seconds earlier. */
const UNINDEXED = { types: ['video/mp2t', 'video/mpeg'], seconds: 10 };

const CANNOT_DRAW = /No such filter|Decoder .*not found|no decoder found|no path between colorspaces/i;

/** PQ and HLG. */
const HDR_TRANSFERS = ['smpte2084', 'arib-std-b67'];

/** Draws the frame at `source.time`, or else the first of a few that is neither dark nor blank. */
export const posterOf: Converter = async ({ source }, scratch, deadline) => {
  const { duration = 0, picture } = await readMedia(source, deadline);
  if (!picture) throw noDecoder();
  const frameAt = (time: number, last = false) =>
    drawFrame({ source, picture, time, last }, scratch, deadline);

  let best: Frame | undefined;
  if (source.time !== undefined) {
    if (source.time < duration) best = await frameAt(source.time);
    // The time is past the last frame, which is then the nearest.
    best ??= await frameAt(Math.max(Math.min(source.time, duration) - 1, 0), true);
    if (best) return { path: best.path, type: 'image/png' };
  }
  for (const time of new Set(SEARCH.map((share) => share * duration))) {
    const frame = await frameAt(time);
    if (frame && frame.score > (best?.score ?? -1)) best = frame;
    if (best && best.score >= GOOD_SCORE) break;
  }
  if (!best) throw corrupt('the video has no frame that can be decoded.');
  return { path: best.path, type: 'image/png' };
};

/** The first frame from `time` on, or the last one. Undefined if there is none. */
async function drawFrame(
  { source, picture, time, last }: { source: Source; picture: Picture; time: number; last: boolean },
  scratch: Scratch,
  deadline: Deadline,
): Promise<Frame | undefined> {
  const [path, samplePath] = [scratch.file('png'), scratch.file()];
  const output = (label: string, codec: string[], file: string) => [
    ...['-map', `[${label}]`, ...(last ? [] : ['-frames:v', '1']), ...codec],
    ...['-f', 'image2', '-update', '1', `file:${file}`],
  ];
  const early = UNINDEXED.types.includes(source.type) ? Math.min(time, UNINDEXED.seconds) : 0;
  const trim = early ? `trim=start=${early.toFixed(3)},` : '';
  const graph =
    `[0:${picture.index}]${trim}${filtersFor(picture)},split[poster][copy];` +
    `[copy]scale=${SAMPLE_SIDE}:${SAMPLE_SIDE}:flags=area,format=rgb24[sample]`;
  const { command, stderr, exitCode } = await run(
    'ffmpeg',
    [
      ...['-v', 'error', '-threads', '1', '-filter_complex_threads', '1'],
      ...(time > early ? ['-ss', (time - early).toFixed(3)] : []),
      ...[...(await inputOf(source)), '-filter_complex', graph],
      ...output('poster', ['-c:v', 'png', '-compression_level', '0', '-threads', '1'], path),
      ...output('sample', ['-c:v', 'rawvideo'], samplePath),
    ],
    deadline,
  );
  const sample = await readFile(samplePath).catch(() => undefined);
  if (exitCode === 0 && sample?.length) return { path, score: scoreOf(sample) };

  const failure = new ImageFailure('ffmpeg failed', command, stderr);
  if (CANNOT_DRAW.test(stderr)) throw noDecoder(failure);
  if (exitCode === undefined || /No space left/.test(stderr)) throw failure;
  return undefined;
}

/** ffmpeg turns the frame upright by itself, before these. */
function filtersFor({ width, height, transfer = '', primaries = '' }: Picture): string {
  const gamut = ['bt709', 'smpte432'].includes(primaries) ? primaries : 'bt2020';
  const toneMap = [
    // Some files state only their transfer, and zscale needs all three.
    `setparams=color_trc=${transfer}:color_primaries=${gamut}:colorspace=${gamut === 'bt709' ? gamut : 'bt2020nc'}`,
    'zscale=t=linear:npl=203',
    'format=gbrpf32le',
    'zscale=p=bt709',
    'tonemap=mobius:param=0.6:desat=0',
    'zscale=t=iec61966-2-1',
  ];
  return [
    ...(HDR_TRANSFERS.includes(transfer) ? toneMap : []),
    `scale=${width}:${height}:flags=bicubic+accurate_rnd+full_chroma_int`,
    'format=rgb24',
    'setsar=1',
    // A PNG that names the video's gamma would be shown darker or lighter than the video.
    'setparams=color_primaries=unknown:color_trc=unknown',
  ].join(',');
}

/** The level that the brightest fifth of the frame reaches, so a title on a black screen is still dark. */
function scoreOf(rgb: Buffer): number {
  const levels = Uint8Array.from({ length: rgb.length / 3 }, (_, pixel) =>
    Math.max(...rgb.subarray(pixel * 3, pixel * 3 + 3)),
  ).sort();
  const level = levels[Math.floor(levels.length * 0.8)] ?? 0;
  // A plain white or grey screen is better only than a black one.
  return Math.max(...rgb) - Math.min(...rgb) < BLANK_RANGE ? level / 16 : level;
}

function noDecoder(cause?: unknown): Error {
  return cannotDraw(
    'This build of ffmpeg cannot draw the video: it lacks the decoder, or zscale for HDR.',
    cause,
  );
}
