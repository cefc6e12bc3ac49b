import { readFile } from 'node:fs/promises';
import sharp, { type Sharp, type SharpOptions } from 'sharp';
import { messageOf, StashError } from '../../errors.js';
import { cannotDraw } from '../convert/converter.js';
import type { Bitmap } from '../convert/tiff.js';
import { corrupt, type Deadline, JPEG_DAMAGE, timedOut, tooLarge } from '../failures.js';
import { SVG } from '../formats.js';
import { CLEAR_FRAME } from '../headers/gif.js';
import { type Header, patched, still } from '../headers/header.js';
import { gammaToApply, profileToApply, spaceToApply } from '../icc.js';
import type { Plan } from '../plan/plan.js';
import { fitsIn, type Size, sameSize, scaled } from '../plan/size.js';
import { type Picture, readHeader } from '../probe.js';
import { isSharpBefore, open, toBitmap, withinTime } from './bitmap.js';
import { mapValues, toSrgb } from './recolor.js';

export interface Input {
  content: string | Buffer;
  type: string;
  header: Header;
}

export interface Decoded {
  bitmap: Bitmap;
  timing: { delay?: number[]; loop?: number };
}

const JPEG = 'image/jpeg';
const DEFAULT_PIXEL_LIMIT = 0x3fff ** 2;
const NO_CODEC =
  /not configured|not implemented|not supported|unsupported (codec|feature|jpeg)|built in|whole number of bytes/i;

function contentOf(bytes: Buffer, type: string, header: Header | undefined): Buffer {
  // Given an end marker, libvips overlooks a gap in the last rows. It only needs a few bytes to read ahead into.
  if (type === JPEG && header?.patches && !header.isProgressive)
    return Buffer.concat([bytes, Buffer.alloc(8)]);
  const file = patched(bytes, header?.patches);
  // libvips paints the uncovered part of a GIF's canvas black, unless some frame has a transparent colour.
  return header?.startsPartial
    ? Buffer.concat([file.subarray(0, header.gifOffsets?.at(-1)), CLEAR_FRAME])
    : file;
}

export function isTimeout(error: unknown): boolean {
  return /^timeout: /m.test(messageOf(error));
}

function explain(error: unknown, deadline: Deadline): unknown {
  if (error instanceof StashError) return error;
  const message = messageOf(error).split('\n')[0] ?? '';
  if (isTimeout(error)) return timedOut(deadline.timeout, error);
  if (/exceed|too large|out of memory/i.test(message)) return tooLarge(message, error);
  // Older binaries of sharp lack 10-bit AVIF, and say so in a later line.
  if (!NO_CODEC.test(message) && !messageOf(error).includes('Bitstream not supported'))
    return corrupt(message, error);
  return cannotDraw(`sharp cannot decode this image: ${message}`, error);
}

/** For an SVG that states no size, librsvg measures what it draws. */
async function measure(content: string | Buffer, deadline: Deadline): Promise<Header> {
  try {
    const { width, height } = await sharp(content).metadata();
    return still(width, height, true);
  } catch (error) {
    throw explain(error, deadline);
  }
}

/**
 * Given a path, libvips reads options from its brackets, lets an SVG load its neighbours, and caches
 * some formats by name. A JPEG it streams afresh each time, which saves copying a photo into memory.
 */
export async function inputOf(picture: Picture, deadline: Deadline): Promise<Input> {
  const { path, type } = picture;
  const bytes = type === JPEG && !path.includes('[') ? undefined : await readFile(path);
  const header = await readHeader(picture, bytes);
  if (header?.samples && header.samples !== 'subsampled')
    throw cannotDraw(`sharp gets the tones of a TIFF with ${header.samples} samples wrong.`);
  const content = bytes || header?.patches ? contentOf(bytes ?? (await readFile(path)), type, header) : path;
  return { content, type, header: header ?? (await measure(content, deadline)) };
}

type Demand = Pick<Plan, 'needs' | 'exact' | 'animated'>;

/** libwebp shrinks a still much faster than it decodes it whole, but with a plain average. */
function shrinksInLibwebp({ needs, animated }: Demand, { type, header }: Input): boolean {
  return type === 'image/webp' && !animated && fitsIn(needs, header, 3);
}

function sizeToDecode(demand: Demand, input: Input): Size {
  const [{ needs, exact }, { type, header }] = [demand, input];
  if (shrinksInLibwebp(demand, input)) return scaled(needs, 2);
  if (exact || type === SVG) return needs;
  return fitsIn(needs, header, 2) ? scaled(needs, 2) : header;
}

/**
 * For a shrink of 2 to 3, as from a phone's photo to a screen's size, sharp would decode every pixel.
 * libvips takes the half-scale decode as an option in the path. An odd side would lose its last line.
 */
function halvedOnLoad({ content, header }: Input, size: Size): string | undefined {
  const isEven = header.width % 2 === 0 && header.height % 2 === 0;
  const isMissedBySharp = fitsIn(size, header, 2) && !fitsIn(size, header, 3);
  return typeof content === 'string' && isEven && isMissedBySharp ? `${content}[shrink=2]` : undefined;
}

/** The frames that libvips finds, without the one that `contentOf` may have added. */
async function animationOf({ content, header }: Input) {
  const { pages = 1, delay, loop } = await sharp(content, { limitInputPixels: false }).metadata();
  const frames = Math.min(pages, header.frames);
  return { frames, timing: { delay: delay?.slice(0, frames), loop } };
}

/** The pipeline that decodes the source at the size that `sizeToDecode` gives, in sRGB. */
function pipelineOf(input: Input, demand: Demand, failOn: SharpOptions['failOn'], frames: number): Sharp {
  const { header } = input;
  const { width, height } = sizeToDecode(demand, input);
  // libjpeg's own shrinking is coarse, so small sizes leave the last halving to a proper filter.
  const fastShrinkOnLoad =
    input.type === JPEG ? Math.max(width, height) >= 1000 : shrinksInLibwebp(demand, input);
  const halved = fastShrinkOnLoad && halvedOnLoad(input, { width, height });
  const image = sharp(halved || input.content, {
    failOn,
    pages: frames,
    // Converting from sRGB to sRGB would take longer than all the rest.
    ignoreIcc: !profileToApply(header),
    limitInputPixels: Math.max(header.pixels, DEFAULT_PIXEL_LIMIT),
  });
  // Resized as it is, a Lab image comes out black. Older versions leave a 16-bit image with a profile in P3.
  const mayStayInP3 =
    !header.channels && !['image/webp', JPEG].includes(input.type) && profileToApply(header);
  if (header.channels === 'lab' || (mayStayInP3 && isSharpBefore('0.35.0')))
    image.pipelineColourspace('srgb');
  return image.resize(width, height, { fit: 'fill', fastShrinkOnLoad }).toColourspace('srgb');
}

/** libjpeg reports damage and harmless quirks alike as warnings, so each has to be looked at. */
function checkingDamage<T>(
  input: Input,
  deadline: Deadline,
  read: (failOn: 'warning' | 'error') => Promise<T>,
) {
  const strictness = input.type === JPEG ? 'warning' : 'error';
  return read(strictness)
    .catch((error) => {
      if (strictness === 'error' || isTimeout(error) || JPEG_DAMAGE.test(messageOf(error))) throw error;
      return read('error');
    })
    .catch((error) => {
      throw explain(error, deadline);
    });
}

export async function decode(input: Input, demand: Demand, deadline: Deadline): Promise<Decoded> {
  const { bitmap, timing } = await checkingDamage(input, deadline, async (failOn) => {
    const { frames, timing } = demand.animated ? await animationOf(input) : { frames: 1, timing: {} };
    const bitmap = await toBitmap(pipelineOf(input, demand, failOn, frames), deadline, frames);
    if (!demand.exact || sameSize(sizeToDecode(demand, input), demand.needs)) return { bitmap, timing };
    return {
      bitmap: await toBitmap(open(bitmap).resize({ ...demand.needs, fit: 'fill' }), deadline),
      timing,
    };
  });
  const space = spaceToApply(input.header);
  if (space) return { bitmap: await toSrgb(bitmap, space), timing };
  const gamma = gammaToApply(input.header);
  if (!gamma) return { bitmap, timing };
  return { bitmap: await mapValues(bitmap, (value) => 255 * (value / 255) ** (1 / gamma)), timing };
}

/** Decodes and encodes in one pipeline. Undefined if the pixels need more work than that can do. */
export function transcode(input: Input, demand: Demand, deadline: Deadline, encode: (image: Sharp) => Sharp) {
  const { header } = input;
  const isPlain = !header.alpha && !header.channels && !spaceToApply(header) && !gammaToApply(header);
  if (!isPlain || demand.animated || !sameSize(sizeToDecode(demand, input), demand.needs)) return undefined;
  return checkingDamage(input, deadline, (failOn) =>
    withinTime(encode(pipelineOf(input, demand, failOn, 1)), deadline).toBuffer(),
  );
}
