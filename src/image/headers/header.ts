import type { Size } from '../size.js';

export interface Animation {
  /** How often it plays; 0 is for ever. */
  loop: number;
  /** Listed for WebP only. Delays are in milliseconds. */
  frames: { delay: number; replaces: boolean }[];
}

/** All that the engines need to know before decoding. The size is as the decoder gives it. */
export interface Header extends Size {
  frames: number;
  /** Counted over all frames. */
  pixels: number;
  /** False only when the image is certain to be opaque. */
  alpha: boolean;
  /** The EXIF orientation that is still to be applied after decoding. */
  orientation?: number;
  /** In a TIFF that is not upright, the position of the byte that says so. */
  orientationAt?: number;
  animation?: Animation;
  /** An animated PNG or AVIF, of which the engines decode only a still. */
  moves?: boolean;
  /** Whether a JPEG keeps more colour detail than the usual 4:2:0. */
  fineChroma?: boolean;
  channels?: 'gray' | 'cmyk';
  icc?: Buffer;
  /** A TIFF structure. */
  exif?: Buffer;
  /** The exponent that a PNG without a profile was encoded with. */
  gamma?: number;
  /** Whether a HEIF names Display P3 by its code, which it may do in place of a profile. */
  isP3?: boolean;
}

export function still(width: number, height: number, alpha: boolean): Header {
  return { width, height, frames: 1, pixels: width * height, alpha };
}

export function uprightSize({ width, height, orientation = 1 }: Header): Size {
  return orientation >= 5 ? { width: height, height: width } : { width, height };
}
