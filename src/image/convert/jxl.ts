import { resolve } from 'node:path';
import { corrupt, ImageFailure } from '../failures.js';
import { runProgram } from '../program.js';
import { type Converter, cannotDraw } from './converter.js';

/** djxl turns the image upright. Of an animation it writes an animated PNG, whose first frame is used. */
export const decodeJxl: Converter = async ({ source }, scratch, deadline) => {
  const path = scratch.file('png');
  const djxl = (...options: string[]) =>
    runProgram('djxl', [resolve(source.path), path, ...options], deadline);
  const first = await djxl();
  // Version 0.7 has to be told what to make of floating-point samples.
  const { command, stderr, exitCode, isMissing } = /Bit depth does not fit/.test(first.stderr)
    ? await djxl('--bits_per_sample=16')
    : first;
  if (exitCode === 0) return { path, type: 'image/png' };
  if (isMissing) {
    const fix = 'Run: apt install libjxl-tools (Debian, Ubuntu) or brew install jpeg-xl (macOS)';
    throw cannotDraw(`Styles of a JPEG XL image need djxl, which is not on PATH. ${fix}`);
  }
  const failure = new ImageFailure('djxl failed', command, stderr);
  throw /DecompressJxl\w+ failed|failed to decode/i.test(stderr)
    ? corrupt('djxl cannot decode it.', failure)
    : failure;
};
