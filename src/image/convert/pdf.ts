import { resolve } from 'node:path';
import { StashError } from '../../errors.js';
import { corrupt, ImageFailure } from '../failures.js';
import { runProgram } from '../program.js';
import type { Converter } from './converter.js';

/** Fixed, so that a poster cannot exhaust memory and a crop means the same in every job. */
const LONG_SIDE = 2000;
const CANNOT_OPEN_PDF = 1;
const NO_SUCH_PAGE = 99;

/** Draws a PDF's first page with poppler, since ImageMagick's stock policy forbids PDF. */
export const firstPage: Converter = async ({ source }, scratch, deadline) => {
  const stem = scratch.file();
  const options = ['-f', '1', '-l', '1', '-singlefile', '-cropbox', '-scale-to', `${LONG_SIDE}`, '-png'];
  const { command, stderr, exitCode, isMissing } = await runProgram(
    'pdftoppm',
    [...options, resolve(source.path), stem],
    deadline,
  );
  if (exitCode === 0) return { path: `${stem}.png`, type: 'image/png' };
  if (isMissing) {
    const fix = 'Run: apt install poppler-utils (Debian, Ubuntu) or brew install poppler (macOS)';
    throw new StashError('POPPLER_MISSING', `Styles of a PDF need pdftoppm, which is not on PATH. ${fix}`);
  }
  const failure = new ImageFailure('pdftoppm failed', command, stderr);
  if (exitCode !== CANNOT_OPEN_PDF && exitCode !== NO_SUCH_PAGE) throw failure;
  if (!/password/i.test(stderr)) throw corrupt('the PDF has no readable page.', failure);
  throw new StashError('PDF_LOCKED', 'The PDF needs a password, so no style can be made of it.', {
    cause: failure,
  });
};
