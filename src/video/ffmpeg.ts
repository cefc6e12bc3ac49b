import { resolve } from 'node:path';
import { StashError } from '../errors.js';
import type { Source } from '../image/engine.js';
import type { Deadline } from '../image/failures.js';
import { type Outcome, runProgram } from '../image/program.js';
import { demuxerOf } from './formats.js';

const INSTALL = 'Run: apt install ffmpeg (Debian, Ubuntu) or brew install ffmpeg (macOS)';

/** The arguments that open a source as its sniffed type, and allow nothing but local files. */
export function inputOf({ path, type }: Source): string[] {
  return ['-protocol_whitelist', 'file', '-f', demuxerOf(type) ?? '', '-i', `file:${resolve(path)}`];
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
