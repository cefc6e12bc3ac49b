// A crop box that comes with an upload was drawn before any `original` steps shrank the image.
import type { FileData, StoredFile } from '../format/index.js';

export type CropBox = NonNullable<FileData['crop']>;

const drawnBoxes = new WeakMap<CropBox, CropBox>();

export function scaleBox(drawn: CropBox, from: StoredFile, to: StoredFile): CropBox {
  const across = (pixels: number) => Math.floor((pixels * (to.width ?? 1)) / (from.width ?? 1));
  const down = (pixels: number) => Math.floor((pixels * (to.height ?? 1)) / (from.height ?? 1));
  const { x, y, width, height } = drawn;
  const box = { x: across(x), y: down(y), width: across(width) || 1, height: down(height) || 1 };
  drawnBoxes.set(box, drawn);
  return box;
}

/** The box that `scaleBox` made this one from. Undefined for one that was set later, in the stored image's pixels. */
export const boxAsDrawn = (box: CropBox): CropBox | undefined => drawnBoxes.get(box);
