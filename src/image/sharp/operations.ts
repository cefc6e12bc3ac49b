import type { Sharp } from 'sharp';
import { StashError } from '../../errors.js';
import { SEPIA } from '../builder/args.js';
import type { Bitmap } from '../convert/tiff.js';
import type { Branch } from '../plan/plan.js';
import { sameSize } from '../plan/size.js';
import { isSharpBefore, mapFrames, open, toBitmap } from './bitmap.js';
import { type Assets, caption, watermark } from './overlays.js';
import { mapValues } from './recolor.js';

/** Rec. 709, as ImageMagick weighs the channels. */
const LUMA: [number, number, number] = [0.2127, 0.7152, 0.0722];

/** One operation a pipeline, since sharp runs a pipeline's operations in an order of its own. */
export function apply(bitmap: Bitmap, { operation, fill }: Branch, assets: Assets): Promise<Bitmap> {
  const { deadline } = assets;
  const { width, height } = operation.to;
  const eachFrame = (change: (image: Sharp) => Sharp, from = bitmap) =>
    mapFrames(from, (frame) => toBitmap(change(open(frame)), deadline));
  const scale = async (from: Bitmap) =>
    sameSize(from, operation.to)
      ? from
      : eachFrame((image) => image.resize(width, height, { fit: 'fill' }), from);

  switch (operation.op) {
    case 'scale':
      return scale(bitmap);
    case 'cut':
      return eachFrame((image) =>
        image.extract({ left: operation.at.x, top: operation.at.y, width, height }),
      );
    case 'pad': {
      const { x: left, y: top } = operation.at;
      const edges = { left, top, right: width - bitmap.width - left, bottom: height - bitmap.height - top };
      return eachFrame((image) => image.extend({ ...edges, background: fill }));
    }
    case 'rotate':
      // At odd angles libvips may round the size the other way.
      return eachFrame((image) => image.rotate(operation.degrees, { background: fill })).then(scale);
    case 'flip':
      return eachFrame((image) => image.flip());
    case 'flop':
      return eachFrame((image) => image.flop());
    case 'grayscale':
      return eachFrame((image) => image.recomb([LUMA, LUMA, LUMA]));
    case 'sepia':
      return eachFrame((image) => image.recomb(SEPIA));
    case 'negate':
      return eachFrame((image) => image.negate({ alpha: false }));
    case 'solarize':
      return mapValues(bitmap, (value) => (value > 2.55 * operation.threshold ? 255 - value : value));
    case 'blur': {
      const { sigma } = operation;
      return eachFrame((image) =>
        image.blur(isSharpBefore('0.33.5') ? sigma : { sigma, minAmplitude: 0.01 }),
      );
    }
    case 'sharpen':
      return eachFrame((image) => image.sharpen({ sigma: operation.sigma }));
    case 'watermark':
      return watermark(bitmap, operation, assets);
    case 'caption':
      return caption(bitmap, operation, assets);
    case 'raw':
    case 'deferred':
      throw new StashError('IMAGE_UNSUPPORTED', 'Raw steps need ImageMagick.');
  }
}
