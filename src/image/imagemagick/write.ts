import { copyFile, readFile, writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { Animation } from '../headers/header.js';
import type { Target } from '../plan/plan.js';
import { joinAlpha } from './heif.js';
import { isPlainPath, type Session } from './session.js';
import { retime, UNIT_DELAY } from './webp.js';

/** The arguments that write the current image, and what is left to do once they have run. */
export interface Writing {
  args: string[];
  finish?: () => Promise<void>;
}

/** Dithering first fills a 128 MB table for each frame, and a small image has colours enough without. */
const DITHER_FROM_PIXELS = 100_000;

/** Metadata that survives `-strip`, and that the TIFF writer would write. */
const TIFF_TEXTS = 'artist copyright document hostcomputer make model software timestamp'.split(' ');

/** With `slice`, the file holds only some of an animation's frames. `memo` names a frame kept for the next slice. */
type File = Target & { slice?: { isFirst: boolean; memo: string } };

const ADD_CLEAR_FRAME = ['(', '+clone', '-alpha', 'transparent', ')'];

/** Cuts each frame down to what has changed. */
function optimizeArgs({ alpha, slice }: File): string[] {
  const optimize = ['-set', 'dispose', 'Background', '-layers', 'OptimizeFrame'];
  if (!slice) return optimize;
  // Optimised as if a clear frame followed, a slice leaves the canvas clear for the next.
  if (alpha) return [...ADD_CLEAR_FRAME, ...optimize, '+delete'];
  // Optimised between the frame before it and a copy of its last, an opaque slice needs no whole first frame.
  const between = ['+repage', '(', '+clone', '-write', slice.memo, ')', ...optimize, '+delete'];
  return slice.isFirst ? between : [slice.memo, '-insert', '0', ...between, '-delete', '0'];
}

function gifArgs(target: File, animated: boolean): string[] {
  const { alpha, size } = target;
  const dithers = !animated && size.width * size.height > DITHER_FROM_PIXELS;
  return [
    ...(alpha ? ['-channel', 'A', '-threshold', '50%', '+channel'] : []),
    ...(animated ? optimizeArgs(target) : []),
    ...(dithers ? [] : ['+dither', '-colors', alpha ? '255' : '256']),
  ];
}

function encoderArgs(target: File, animated: boolean): string[] {
  const { format, alpha, matte, quality } = target;
  // Without +type, an image that was once grey stays marked so, and loses any colour added since.
  const args = ['+repage', '-strip', '+set', 'label', '-orient', 'Undefined', '-depth', '8', '+type'];
  if (quality) args.push('-quality', `${quality}`);
  if (alpha && matte) args.push('-background', matte, '-alpha', 'remove', '-alpha', 'off');
  if (format === 'gif') args.push(...gifArgs(target, animated));
  if (format === 'tiff')
    args.push('-compress', 'LZW', ...TIFF_TEXTS.flatMap((name) => ['+set', `tiff:${name}`]));
  return args;
}

function avifWithAlpha(target: Target, { scratch }: Session): Writing {
  const [color, mask] = [scratch.file(), scratch.file()];
  return {
    args: [
      ...['-alpha', 'set', '(', '+clone', '-alpha', 'extract', '-colorspace', 'sRGB', '-quality', '90'],
      ...['-write', `avif:${mask}`, '+delete', ')', '-alpha', 'off', '-write', `avif:${color}`],
    ],
    finish: async () => writeFile(target.path, await joinAlpha(await readFile(color), await readFile(mask))),
  };
}

/**
 * Two corners that are not quite clear make the first frame replace the whole canvas. The added frame, which the
 * join drops, keeps a slice with no motion from being written as a still.
 */
function webpSliceArgs({ alpha, size }: Target): string[] {
  const corners = ['-fill', '#00000001', '-draw', `point 0,0 point ${size.width - 1},${size.height - 1}`];
  return [...(alpha ? corners : []), ...ADD_CLEAR_FRAME];
}

function animatedWebp(target: File, animation: Animation, { scratch }: Session): Writing {
  const [image, delays] = [scratch.file(), scratch.file()];
  return {
    args: [
      ...(target.slice ? webpSliceArgs(target) : []),
      ...['-format', '%T ', '-write', `info:${delays}`, '-set', 'delay', UNIT_DELAY.ticks],
      // The writer would draw transparent frames over each other, and write a still if the loop count is 1.
      ...['-set', 'dispose', 'Background', '-loop', '0', '-write', `webp:${image}`],
    ],
    async finish() {
      await retime(image, (await readFile(delays, 'utf8')).trim().split(/\s+/).map(Number), animation);
      await copyFile(image, target.path);
    },
  };
}

function toFile(target: File, animation: Animation | undefined, session: Session): Writing {
  const { format, path } = target;
  // The workaround is harmless in later 6.x versions, which keep the alpha channel.
  const dropsAlpha = format === 'avif' && /^(6|7\.0)\./.test(session.installation.version);
  if (dropsAlpha && target.alpha) return avifWithAlpha(target, session);
  if (format === 'webp' && animation) return animatedWebp(target, animation, session);
  if (isPlainPath(path)) return { args: ['-write', `${format}:${resolve(path)}`] };
  const plain = session.scratch.file();
  return { args: ['-write', `${format}:${plain}`], finish: () => copyFile(plain, path) };
}

export function writing(target: File, animation: Animation | undefined, session: Session): Writing {
  const { args, finish } = toFile(target, animation, session);
  return { args: [...encoderArgs(target, animation !== undefined), ...args], finish };
}
