import sharp, { type OverlayOptions } from 'sharp';
import { messageOf } from '../../errors.js';
import type { Gravity } from '../builder/check.js';
import { TRANSPARENT } from '../builder/color.js';
import { layOutCaption, layOutWatermark } from '../builder/overlays.js';
import type { CaptionStep, WatermarkStep } from '../builder/steps.js';
import type { Bitmap } from '../convert/tiff.js';
import type { Deadline } from '../failures.js';
import { place, type Size } from '../plan/size.js';
import { type Marks, markOf } from '../plan/watermark.js';
import { mapFrames, open, toBitmap } from './bitmap.js';

export interface Assets {
  marks: Marks;
  font: string;
  deadline: Deadline;
}

function asLayer({ data, width, height, channels }: Bitmap): OverlayOptions {
  return { input: data, raw: { width, height, channels }, limitInputPixels: false };
}

function layOver(image: Bitmap, layer: Bitmap, gravity: Gravity, margin: number, deadline: Deadline) {
  const { x, y } = place(layer, image, gravity, margin);
  return mapFrames(image, (frame) => {
    const result = open(frame).composite([{ ...asLayer(layer), left: x, top: y }]);
    return toBitmap(image.channels === 3 ? result.removeAlpha() : result, deadline);
  });
}

export async function watermark(image: Bitmap, step: WatermarkStep, { marks, deadline }: Assets) {
  const file = markOf(marks, step.path);
  const { margin, mark } = layOutWatermark(step, image, file);
  const sized = sharp(file.path).resize(mark.width, mark.height, { fit: 'fill' }).toColourspace('srgb');
  const solid = await toBitmap(sized.ensureAlpha(), deadline);
  const faded = await toBitmap(open(solid).linear([1, 1, 1, step.opacity], [0, 0, 0, 0]), deadline);
  return layOver(image, faded, step.gravity, margin, deadline);
}

/** Undefined for text that leaves no mark. */
async function drawText(text: string, size: number, step: CaptionStep, { font, deadline }: Assets) {
  const literal = text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
  const side = step.gravity.endsWith('East') ? 'right' : 'centre';
  const image = sharp({
    text: {
      text: `<span foreground="${step.color}">${literal}</span>`,
      font: `${font} ${size}`,
      align: step.gravity.endsWith('West') ? 'left' : side,
      dpi: 72,
      rgba: true,
    },
  });
  return toBitmap(image, deadline).catch((error) => {
    if (!messageOf(error).includes('no text to render')) throw error;
  });
}

async function onBand(letters: Bitmap, padding: number, room: Size, background: string, deadline: Deadline) {
  const edges = { left: padding, right: padding, top: padding, bottom: padding };
  const padded = await toBitmap(open(letters).extend({ ...edges, background: TRANSPARENT }), deadline);
  const size = { width: Math.min(padded.width, room.width), height: Math.min(padded.height, room.height) };
  const visible = await toBitmap(open(padded).extract({ left: 0, top: 0, ...size }), deadline);
  const band = sharp({ create: { ...size, channels: 4, background } });
  return toBitmap(band.composite([asLayer(visible)]), deadline);
}

export async function caption(image: Bitmap, step: CaptionStep, assets: Assets): Promise<Bitmap> {
  const { margin, room, size, text } = layOutCaption(step, image);
  const letters = await drawText(text, size, step, assets);
  if (!letters) return image;
  const label = await onBand(letters, Math.ceil(size / 5), room, step.background, assets.deadline);
  return layOver(image, label, step.gravity, margin, assets.deadline);
}
