import { open } from 'node:fs/promises';
import { hasCode } from '../errors.js';
import { limiter } from '../limit.js';
import { shared } from '../shared.js';
import type { ImageInfo, OutputFormat, Source } from './engine.js';
import { corrupt } from './failures.js';
import { ICO, JXL, PSD, RASTER_TYPES, RAW_TYPES, SVG } from './formats.js';
import { readBmp } from './headers/bmp.js';
import { readGif } from './headers/gif.js';
import { type Header, isAnimation, uprightSize } from './headers/header.js';
import { readIco } from './headers/ico.js';
import { readJpeg } from './headers/jpeg.js';
import { readJxl } from './headers/jxl.js';
import { readPng } from './headers/png.js';
import { readPsd } from './headers/psd.js';
import { inspectRaw } from './headers/raw.js';
import { Reader } from './headers/reader.js';
import { readSvg } from './headers/svg.js';
import { readTiff } from './headers/tiff.js';
import { readWebp } from './headers/webp.js';
import { readHeif } from './heif/header.js';

/** A file that an engine decodes: the source itself, or what a converter made of it. */
export interface Picture extends Source {
  /** What the file's own headers do not say, such as the size of the photo that a preview stands for. */
  overrides?: Pick<Header, 'fullSize' | 'orientation' | 'cicp' | 'icc' | 'gamma'>;
}

type Parser = (reader: Reader, type: string) => Promise<Header | undefined>;

const BY_FORMAT: Record<OutputFormat, Parser> = {
  jpeg: readJpeg,
  png: readPng,
  gif: readGif,
  webp: readWebp,
  avif: readHeif,
  heic: readHeif,
  tiff: readTiff,
  bmp: readBmp,
};

const readRaw: Parser = async (reader, type) => (await inspectRaw(await reader.all(), type)).header;

const PARSERS = new Map<string, Parser>([
  ...[...RASTER_TYPES].map(([type, format]) => [type, BY_FORMAT[format]] as const),
  ...RAW_TYPES.map((type) => [type, readRaw] as const),
  [SVG, readSvg],
  [JXL, readJxl],
  [ICO, readIco],
  [PSD, readPsd],
]);

/** Bounds the open files, however many uploads arrive at once. */
const limit = shared('image-probes', () => limiter(8));

async function parse(reader: Reader, { type, overrides }: Picture): Promise<Header | undefined> {
  const header = await PARSERS.get(type)?.(reader, type).catch((error) => {
    throw isOutOfRange(error) ? corrupt('a header is too short.', error) : error;
  });
  if (header && !(header.width >= 1 && header.height >= 1)) throw corrupt('it has no width or no height.');
  return header && { ...header, ...overrides };
}

/** `content` saves opening the file again, for a caller that has read it. */
export async function readHeader(picture: Picture, content?: Buffer): Promise<Header | undefined> {
  if (!PARSERS.has(picture.type)) return undefined;
  if (content) return parse(Reader.ofBytes(content), picture);
  return limit(async () => {
    const file = await open(picture.path);
    try {
      return await parse(await Reader.ofFile(file), picture);
    } finally {
      await file.close();
    }
  });
}

/** A buffer's readers throw this when a field lies beyond the end of its block. */
const isOutOfRange = (error: unknown) => hasCode(error, 'ERR_OUT_OF_RANGE', 'ERR_BUFFER_OUT_OF_BOUNDS');

/** Reads headers only. Undefined for what is no supported image; `IMAGE_CORRUPT` for broken headers. */
export async function probeImage(source: Source): Promise<ImageInfo | undefined> {
  const header = await readHeader(source);
  return header && { ...uprightSize(header), frames: header.frames, pixels: header.pixels };
}

/** The source's own format, unless writing it again would lose pages or frames, or it is no raster image. */
export async function rewritableFormat(source: Source): Promise<OutputFormat | undefined> {
  const format = RASTER_TYPES.get(source.type);
  const header = format && (await readHeader(source));
  if (!format || !header || header.isSequence) return undefined;
  return header.frames === 1 || isAnimation(header) ? format : undefined;
}
