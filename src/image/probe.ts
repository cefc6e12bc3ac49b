import { open } from 'node:fs/promises';
import type { ImageInfo, OutputFormat, Source } from './engine.js';
import { corrupt } from './failures.js';
import { RASTER_TYPES, SVG } from './formats.js';
import { readBmp } from './headers/bmp.js';
import { readGif } from './headers/gif.js';
import { type Header, isAnimation, uprightSize } from './headers/header.js';
import { readHeif } from './headers/heif.js';
import { readJpeg } from './headers/jpeg.js';
import { readPng } from './headers/png.js';
import { Reader } from './headers/reader.js';
import { readSvg } from './headers/svg.js';
import { readTiff } from './headers/tiff.js';
import { readWebp } from './headers/webp.js';

const PARSERS: Record<OutputFormat, (reader: Reader) => Promise<Header>> = {
  jpeg: readJpeg,
  png: readPng,
  gif: readGif,
  webp: readWebp,
  avif: readHeif,
  heic: readHeif,
  tiff: readTiff,
  bmp: readBmp,
};

export async function readHeader({ path, type }: Source): Promise<Header | undefined> {
  const format = RASTER_TYPES.get(type);
  if (!format && type !== SVG) return undefined;
  const file = await open(path);
  try {
    const reader = await Reader.ofFile(file);
    if (!format) return await readSvg(reader);
    const header = await PARSERS[format](reader);
    if (!(header.width >= 1 && header.height >= 1)) throw corrupt('it has no width or no height.');
    return header;
  } catch (error) {
    // A buffer's readers throw this when a field lies beyond the end of its block.
    throw error instanceof RangeError ? corrupt('a header is too short.', error) : error;
  } finally {
    await file.close();
  }
}

/** Reads headers only. Undefined for what is no supported image; `IMAGE_CORRUPT` for broken headers. */
export async function probeImage(source: Source): Promise<ImageInfo | undefined> {
  const header = await readHeader(source);
  return header && { ...uprightSize(header), frames: header.frames, pixels: header.pixels };
}

/** The source's own format, unless writing it again would lose pages or frames, or it is no raster image. */
export async function rewritableFormat(source: Source): Promise<OutputFormat | undefined> {
  const format = RASTER_TYPES.get(source.type);
  const header = format && (await readHeader(source));
  if (!format || !header || header.moves) return undefined;
  return header.frames === 1 || isAnimation(header) ? format : undefined;
}
