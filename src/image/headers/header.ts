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
  /** Whether the file ends after these bytes, however long it was. */
  isEnd?: boolean;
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
  /** The upright size that steps are measured on, when this image is a smaller copy of the source. */
  fullSize?: Size;
  /** Replacements for bytes that a decoder would misread or refuse. */
  patches?: Patch[];
  animation?: Animation;
  /** Where a GIF's blocks start, and then where each of its frames ends. */
  gifOffsets?: number[];
  /** Whether a GIF's first frame covers only part of the canvas. */
  startsPartial?: boolean;
  /** Which of an icon's images is the largest. */
  index?: number;
  /** An animated PNG or AVIF, of which the engines decode only a still. */
  isSequence?: boolean;
  /** Whether a JPEG keeps more colour detail than the usual 4:2:0. */
  fineChroma?: boolean;
  /** Whether a JPEG is stored in several passes. */
  isProgressive?: boolean;
  /** A TIFF's samples, unless they are the usual unsigned ones of up to 16 bits. `wide` includes floating point. */
  samples?: 'signed' | 'wide' | 'ycbcr' | 'subsampled';
  channels?: 'gray' | 'cmyk' | 'lab';
  icc?: Buffer;
  /** A TIFF structure. */
  exif?: Buffer;
  /** The exponent that a PNG without a profile was encoded with. */
  gamma?: number;
  /** The colour space by its ITU-T H.273 codes, which HEIF and PNG may give in place of a profile. */
  cicp?: { primaries: number; transfer: number };
}

export function still(width: number, height: number, alpha: boolean): Header {
  return { width, height, frames: 1, pixels: width * height, alpha };
}

/** False for a still, and for a document of several pages. */
export function isAnimation({ animation, frames }: Header): boolean {
  return animation !== undefined && frames > 1;
}

/** May change the buffer itself. */
export function patched(file: Buffer, patches: readonly Patch[] = []): Buffer {
  for (const { at, bytes } of patches) bytes.copy(file, at);
  const end = patches.find(({ isEnd }) => isEnd);
  return end ? Buffer.concat([file.subarray(0, end.at), end.bytes]) : file;
}

export function uprightSize({ width, height, orientation = 1 }: Header): Size {
  return orientation >= 5 ? { width: height, height: width } : { width, height };
}
