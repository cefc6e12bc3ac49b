import type { Point, Size } from '../plan/size.js';

export interface Animation {
  /** How often it plays; 0 is for ever. */
  loop: number;
  /** Listed for WebP only. Delays are in milliseconds. */
  frames: (Size & Point & { delay: number; replaces: boolean })[];
}

export interface Patch {
  at: number;
  bytes: Buffer;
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
  /** Fields that would mislead a decoder, and what to show it in their place. */
  patches?: Patch[];
  animation?: Animation;
  /** Where the frames end, in a GIF whose first frame leaves part of the screen bare. */
  gifEnd?: number;
  /** An animated PNG or AVIF, of which the engines decode only a still. */
  moves?: boolean;
  /** Whether a JPEG keeps more colour detail than the usual 4:2:0. */
  fineChroma?: boolean;
  channels?: 'gray' | 'cmyk' | 'lab';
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

/** As against a still, or a document of several pages. */
export function isAnimation({ animation, frames }: Header): boolean {
  return animation !== undefined && frames > 1;
}

/** Changes the buffer itself. */
export function patched(file: Buffer, patches: readonly Patch[] = []): Buffer {
  for (const { at, bytes } of patches) bytes.copy(file, at);
  return file;
}

export function uprightSize({ width, height, orientation = 1 }: Header): Size {
  return orientation >= 5 ? { width: height, height: width } : { width, height };
}
