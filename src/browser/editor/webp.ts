import { create } from '../dom.js';

const ORIENTATION_TAG = 0x0112;
/** For each EXIF orientation, where a step right and a step down in the stored image lead. */
const TURNS = new Map([
  [2, [-1, 0, 0, 1]],
  [3, [-1, 0, 0, -1]],
  [4, [1, 0, 0, -1]],
  [5, [0, 1, 1, 0]],
  [6, [0, 1, -1, 0]],
  [7, [0, -1, -1, 0]],
  [8, [0, -1, 1, 0]],
]);

/** Chromium ignores a WebP's EXIF orientation, which the server obeys. Gives nothing for an upright file. */
export async function turnWebp(file: Blob): Promise<HTMLCanvasElement | undefined> {
  const bytes = await file.arrayBuffer();
  const turn = TURNS.get(takeOrientation(new DataView(bytes)));
  if (!turn) return undefined;

  const image = await createImageBitmap(new Blob([bytes]));
  const [a = 0, b = 0, c = 0, d = 0] = turn;
  const [across, down] = [a * image.width + c * image.height, b * image.width + d * image.height];
  const canvas = Object.assign(create('canvas'), { width: Math.abs(across), height: Math.abs(down) });
  const context = canvas.getContext('2d');
  context?.setTransform(a, b, c, d, Math.max(-across, 0), Math.max(-down, 0));
  context?.drawImage(image, 0, 0);
  image.close();
  return canvas;
}

/** Also clears the tag, so that a browser that does obey it will not turn the image a second time. */
function takeOrientation(view: DataView): number {
  const tiff = findExif(view);
  if (tiff === undefined) return 1;
  const isLittle = hasText(view, tiff, 'II');
  const directory = tiff + view.getUint32(tiff + 4, isLittle);
  for (let index = 0; index < view.getUint16(directory, isLittle); index++) {
    const entry = directory + 2 + index * 12;
    if (view.getUint16(entry, isLittle) !== ORIENTATION_TAG) continue;
    const orientation = view.getUint16(entry + 8, isLittle);
    view.setUint16(entry + 8, 1, isLittle);
    return orientation;
  }
  return 1;
}

function findExif(view: DataView): number | undefined {
  for (let at = 12; at + 8 <= view.byteLength; ) {
    const body = at + 8;
    if (hasText(view, at, 'EXIF')) return hasText(view, body, 'Exif') ? body + 6 : body;
    const length = view.getUint32(at + 4, true);
    at = body + length + (length % 2);
  }
  return undefined;
}

function hasText(view: DataView, at: number, text: string): boolean {
  return [...text].every((letter, index) => view.getUint8(at + index) === letter.charCodeAt(0));
}
