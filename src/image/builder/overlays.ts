import { fileURLToPath } from 'node:url';
import { checkKeys, checkNumber } from '../../check.js';
import { invalidOption } from '../../errors.js';
import { type Size, scaled } from '../plan/size.js';
import { checkGravity, checkOffset, type GravityName } from './check.js';
import { checkColor } from './color.js';
import type { CaptionStep, WatermarkStep } from './steps.js';

export interface WatermarkOptions {
  /** Default: `'SouthEast'`. */
  gravity?: GravityName;
  /** From 0 to 1. Default: 1. */
  opacity?: number;
  /** The mark's width as a fraction of the image's. Default: its own size, shrunk if it does not fit. */
  scale?: number;
  /** Pixels from the edge. Default: 2% of the shorter side. */
  margin?: number;
}

export interface CaptionOptions {
  /** Default: `'SouthEast'`. */
  gravity?: GravityName;
  /** Font size in pixels. Default: 4% of the shorter side, and at least 11. */
  size?: number;
  /** Default: white. */
  color?: string;
  /** The band behind the text. Default: translucent black. */
  background?: string;
  /** Pixels from the edge. Default: 2% of the shorter side. */
  margin?: number;
}

export function watermarkStep(file: string | URL, options: WatermarkOptions): WatermarkStep {
  const path = file instanceof URL && file.protocol === 'file:' ? fileURLToPath(file) : file;
  if (typeof path !== 'string' || !path) throw invalidOption('watermark', 'the path of an image', file);
  checkKeys('watermark: options', options, ['gravity', 'opacity', 'scale', 'margin']);
  const { gravity = 'SouthEast', opacity = 1, scale, margin } = options;
  return {
    op: 'watermark',
    path,
    gravity: checkGravity('watermark: gravity', gravity),
    opacity: checkNumber('watermark: opacity', opacity, 0, 1),
    ...(scale !== undefined && { scale: checkNumber('watermark: scale', scale, 0.001, 1) }),
    ...(margin !== undefined && { margin: checkOffset('watermark: margin', margin) }),
  };
}

export function captionStep(text: string, options: CaptionOptions): CaptionStep {
  if (typeof text !== 'string') throw invalidOption('caption', 'a string', text);
  checkKeys('caption: options', options, ['gravity', 'size', 'color', 'background', 'margin']);
  const { gravity = 'SouthEast', size, color = 'white', background = '#000000a6', margin } = options;
  return {
    op: 'caption',
    text,
    gravity: checkGravity('caption: gravity', gravity),
    color: checkColor('caption: color', color),
    background: checkColor('caption: background', background),
    ...(size !== undefined && { size: Math.round(checkNumber('caption: size', size, 4, 1000)) }),
    ...(margin !== undefined && { margin: checkOffset('caption: margin', margin) }),
  };
}

/** The margin, and the room that it leaves. */
function frameOf(step: WatermarkStep | CaptionStep, image: Size): { margin: number; room: Size } {
  const shorter = Math.min(image.width, image.height);
  const margin = Math.min(step.margin ?? Math.round(shorter / 50), Math.floor((shorter - 1) / 2));
  return { margin, room: { width: image.width - 2 * margin, height: image.height - 2 * margin } };
}

export function layOutWatermark(
  step: WatermarkStep,
  image: Size,
  mark: Size,
): { margin: number; mark: Size } {
  const { margin, room } = frameOf(step, image);
  const wanted = step.scale ? (step.scale * image.width) / mark.width : 1;
  const factor = Math.min(wanted, room.width / mark.width, room.height / mark.height);
  return { margin, mark: scaled(mark, factor) };
}

const MAX_CAPTION_LENGTH = 2000;
const LINE_HEIGHT = 1.2;
const NO_BREAK_SPACE = '\u00a0';

/** In ems. Generous for a sans-serif font, so that lines break early rather than run off the image. */
function widthOf(text: string): number {
  let width = 0;
  for (const letter of text) {
    if (/[MWmw@%\u2e80-\u{10ffff}]/u.test(letter)) width += 1;
    else if (/[ !',.:;fijlrtI]/.test(letter)) width += 0.4;
    else width += /\p{Lu}/u.test(letter) ? 0.78 : 0.64;
  }
  return width;
}

function wrap(paragraph: string, ems: number): string[] {
  const pieces = paragraph.split(/(?<= )/).flatMap((word) => (widthOf(word) > ems ? [...word] : [word]));
  const lines: string[] = [];
  let line = '';
  for (const piece of pieces) {
    if (line && widthOf(line + piece.trimEnd()) > ems) {
      lines.push(line);
      line = '';
    }
    line += piece;
  }
  return [...lines, line];
}

/** Breaks the text into as many lines as fit, and pads each so that it does not touch the ends of its background. */
export function layOutCaption(
  step: CaptionStep,
  image: Size,
): { margin: number; room: Size; size: number; text: string } {
  const { margin, room } = frameOf(step, image);
  const size = step.size ?? Math.max(11, Math.round(Math.min(image.width, image.height) / 25));
  const text = step.text
    .slice(0, MAX_CAPTION_LENGTH)
    .toWellFormed()
    .split(/\r?\n/)
    .map((paragraph) => paragraph.replace(/[\p{Cc}\ufffe\uffff]/gu, ' ').trim())
    .filter(Boolean)
    .flatMap((paragraph) => wrap(paragraph, room.width / size - 0.7))
    .slice(0, Math.max(1, Math.floor(room.height / (size * LINE_HEIGHT))))
    .map((line) => NO_BREAK_SPACE + line.trim() + NO_BREAK_SPACE)
    .join('\n');
  return { margin, room, size, text };
}
