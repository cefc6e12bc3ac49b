import { createReadStream } from 'node:fs';
import { resolve } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { StashError } from '../errors.js';
import type { Source } from '../image/engine.js';
import type { Deadline } from '../image/failures.js';
import { type Outcome, runProgram } from '../image/program.js';
import { demuxerOf } from './formats.js';

const INSTALL = 'Run: apt install ffmpeg (Debian, Ubuntu) or brew install ffmpeg (macOS)';

/** The arguments that open a source as its sniffed type, and allow nothing but local files. */
export async function inputOf({ path, type }: Source): Promise<string[]> {
  const demuxer = type === 'video/mpeg' && (await isBareMpeg(path)) ? 'mpegvideo' : demuxerOf(type);
  return ['-protocol_whitelist', 'file', '-f', demuxer ?? '', '-i', `file:${resolve(path)}`];
}

/** MPEG video with no container has the same type, but starts with a sequence header. */
async function isBareMpeg(path: string): Promise<boolean> {
  const start = await buffer(createReadStream(path, { end: 3 }));
  return start[3] === 0xb3;
}

export async function run(
  program: 'ffmpeg' | 'ffprobe',
  args: string[],
  deadline: Deadline,
): Promise<Outcome> {
  const outcome = await runProgram(program, ['-hide_banner', ...args], deadline);
  if (!outcome.isMissing) return outcome;
  throw new StashError(
    'FFMPEG_MISSING',
    `Reading video and sound needs ${program}, which is not on PATH. ${INSTALL}`,
  );
}
