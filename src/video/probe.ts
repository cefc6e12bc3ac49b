import { availableParallelism } from 'node:os';
import type { Source } from '../image/engine.js';
import { corrupt, Deadline, ImageFailure } from '../image/failures.js';
import { limiter } from '../limit.js';
import { shared } from '../shared.js';
import { inputOf, run } from './ffmpeg.js';
import { demuxerOf, VIDEO_TYPES } from './formats.js';

export interface MediaInfo {
  /** Seconds. */
  duration?: number;
  /** Absent for sound, and for a codec that ffmpeg does not know. */
  picture?: Picture;
}

export interface Picture {
  /** The stream's number in the file. */
  index: number;
  /** Upright, in square pixels. */
  width: number;
  height: number;
  /** Of one frame, as it is stored or shown, whichever has more. */
  pixels: number;
  /** ffmpeg's names, such as `smpte2084` and `bt2020`. */
  transfer?: string;
  primaries?: string;
}

/** What is used of ffprobe's JSON. */
interface Stream {
  index: number;
  codec_type?: string;
  codec_name?: string;
  width?: number;
  height?: number;
  sample_aspect_ratio?: string;
  color_transfer?: string;
  color_primaries?: string;
  disposition?: { attached_pic?: number; default?: number };
  side_data_list?: { rotation?: number }[];
}

const ENTRIES =
  'format=duration:stream=index,codec_type,codec_name,width,height,sample_aspect_ratio,color_transfer,' +
  'color_primaries:stream_disposition=attached_pic,default:stream_side_data=rotation';

const inTurn = shared('ffprobe', () => limiter(availableParallelism()));

/** Undefined for a type that is not video or sound. Fails with `FFMPEG_MISSING` or `IMAGE_CORRUPT`. */
export async function probeMedia(source: Source, timeout: number): Promise<MediaInfo | undefined> {
  return demuxerOf(source.type) ? inTurn(() => readMedia(source, new Deadline(timeout))) : undefined;
}

/** The same, for a caller that already has its turn and its time limit. */
export async function readMedia(source: Source, deadline: Deadline): Promise<MediaInfo> {
  const args = ['-v', 'warning', '-of', 'json', '-show_entries', ENTRIES, ...(await inputOf(source))];
  const { command, stdout, stderr, exitCode } = await run('ffprobe', args, deadline);
  if (exitCode !== 0) {
    const failure = new ImageFailure('ffprobe failed', command, stderr);
    throw exitCode === 1 ? corrupt('its tracks cannot be read.', failure) : failure;
  }
  const { format, streams = [] }: { format?: { duration?: string }; streams?: Stream[] } = JSON.parse(stdout);
  // A browser's recording states no length, and for raw MP3 or AAC ffprobe only guesses one.
  const stated = /Estimating duration/.test(stderr) ? 0 : Number(format?.duration);
  const duration = stated > 0 ? stated : await countDuration(source, deadline);
  return {
    duration: duration > 0 ? Math.round(duration * 1000) / 1000 : undefined,
    picture: VIDEO_TYPES.has(source.type) ? pictureOf(streams) : undefined,
  };
}

/** Reads every packet, and decodes none. */
async function countDuration(source: Source, deadline: Deadline): Promise<number> {
  const copy = ['-map', '0:V?', '-map', '0:a?', '-c', 'copy', '-f', 'null', '-'];
  const { stdout } = await run(
    'ffmpeg',
    ['-v', 'quiet', '-progress', 'pipe:1', ...(await inputOf(source)), ...copy],
    deadline,
  );
  return Number([...stdout.matchAll(/^out_time_us=(\d+)/gm)].at(-1)?.[1]) / 1_000_000;
}

function pictureOf(streams: readonly Stream[]): Picture | undefined {
  const videos = streams.filter(
    (each) => each.codec_type === 'video' && each.codec_name && !each.disposition?.attached_pic,
  );
  const stream = videos.find((each) => each.disposition?.default) ?? videos[0];
  if (!stream?.width || !stream.height) return undefined;

  const [across = 0, down = 0] = (stream.sample_aspect_ratio ?? '').split(':').map(Number);
  const stretched = Math.max(Math.round(stream.width * (across > 0 && down > 0 ? across / down : 1)), 1);
  const rotation = stream.side_data_list?.find((data) => data.rotation !== undefined)?.rotation ?? 0;
  const isSideways = Math.abs(Math.round(rotation / 90)) % 2 === 1;
  return {
    index: stream.index,
    width: isSideways ? stream.height : stretched,
    height: isSideways ? stretched : stream.height,
    pixels: Math.max(stretched, stream.width) * stream.height,
    transfer: stream.color_transfer,
    primaries: stream.color_primaries,
  };
}
