import { checkKeys } from '../../check.js';
import { hasCode, invalidOption, messageOf, StashError } from '../../errors.js';
import { once } from '../../limit.js';
import { checkPeer, loadPeer } from '../../peers.js';
import { Scratch, withScratch } from '../../scratch.js';
import { type Converter, cannotDraw, converterFor } from '../convert/index.js';
import type { Engine, Job, Output, Source } from '../engine.js';
import { Deadline, unreadable } from '../failures.js';
import { isTakenByDefault, RASTER_TYPES, SVG } from '../formats.js';
import { defaultEngine } from '../imagemagick/index.js';
import { loadMarks } from '../plan/watermark.js';
import { jobLimiter } from '../program.js';

checkPeer('sharp');

export interface SharpOptions {
  /** How many images are processed at once. Default: the number of cores, shared with every engine that sets none. */
  concurrency?: number;
  /** The font family of captions. Default: the system's sans-serif. */
  font?: string;
  /** Takes what sharp cannot do: raw steps, HEIC, BMP, ICO and PSD. Default: ImageMagick from PATH. */
  fallback?: Engine;
}

const NO_DECODER = /no decode delegate|unable to load module|unsupported codec|no decoding plugin/i;

const isBeyondSharp = (format: string | undefined) => format === 'heic' || format === 'bmp';

function canRead(type: string): boolean {
  return type === SVG || (RASTER_TYPES.has(type) && !isBeyondSharp(RASTER_TYPES.get(type)));
}

function canWrite({ format, steps }: Output): boolean {
  return !isBeyondSharp(format) && steps.every((step) => step.op !== 'raw');
}

const load = once(() => loadPeer('sharp', 'sharpEngine()', () => import('./render.js')));

/** Makes styles in this process with libvips, several times faster than ImageMagick. */
export function sharpEngine(options: SharpOptions = {}): Engine {
  checkKeys('sharpEngine: options', options, ['concurrency', 'font', 'fallback']);
  const { concurrency, font = 'sans', fallback = defaultEngine } = options;
  if (typeof font !== 'string' || !font) throw invalidOption('font', 'the name of a font family', font);
  if (typeof fallback?.render !== 'function') throw invalidOption('fallback', 'an engine', fallback);
  const limit = jobLimiter('sharp', concurrency);

  async function renderHere(job: Job, converter = converterFor(job.source.type)): Promise<void> {
    const { source, outputs, timeout } = job;
    const { render } = await load();
    const deadline = new Deadline(timeout);
    // Most jobs need no scratch folder.
    let scratch: Scratch | undefined;
    const folder = async () => (scratch ??= await Scratch.create());
    const toPng = async (mark: Source) => {
      const png: Output = { path: (await folder()).file('png'), format: 'png', steps: [] };
      if (canRead(mark.type)) await render(mark, [png], { marks: new Map(), font, deadline });
      else await fallback.render({ source: mark, outputs: [png], timeout });
      return png.path;
    };
    try {
      const marks = await loadMarks(outputs, (type) => RASTER_TYPES.has(type) && reads(type), toPng);
      const image = converter ? await converter(job, await folder(), deadline) : source;
      if (!image) throw unreadable('sharp', source.type);
      await render(image, outputs, { marks, font, deadline });
    } finally {
      await scratch?.dispose();
    }
  }

  /** ImageMagick never gets an SVG: sharp renders it to a PNG first. */
  async function handOver(job: Job): Promise<void> {
    if (job.source.type !== SVG) return fallback.render(job);
    await withScratch(async (scratch) => {
      const path = scratch.file('png');
      await limit(() => renderHere({ ...job, outputs: [{ path, format: 'png', steps: [] }] }));
      await fallback.render({ ...job, source: { path, type: 'image/png' } });
    });
  }

  const reads = (type: string) => canRead(type) || converterFor(type) !== undefined || fallback.reads(type);

  /** Makes what sharp can write, and hands the rest to the fallback. */
  async function renderShared(job: Job, converter?: Converter): Promise<void> {
    const ours = job.outputs.filter(canWrite);
    const theirs = job.outputs.filter((output) => !canWrite(output));
    if (ours.length > 0 || theirs.length === 0)
      await limit(() => renderHere({ ...job, outputs: ours }, converter));
    if (theirs.length > 0) await handOver({ ...job, outputs: theirs });
  }

  /** For a source that only the fallback reads, when that is missing or was built without the decoder. */
  async function renderWithoutFallback(job: Job, cause: unknown): Promise<void> {
    const { type } = job.source;
    if (!isTakenByDefault(type)) throw cannotDraw(`sharp cannot read ${type}. ${messageOf(cause)}`, cause);
    if (RASTER_TYPES.get(type) !== 'heic') throw cause;
    const { decodeHeic } = await load();
    await renderShared(job, decodeHeic).catch((error) => {
      if (!hasCode(error, 'PEER_MISSING')) throw error;
      const message = `sharp reads HEIC through libheif-js or ImageMagick. Run: npm install libheif-js\n${messageOf(cause)}`;
      throw new StashError('IMAGEMAGICK_MISSING', message, { cause });
    });
  }

  async function renderByFallback(job: Job): Promise<void> {
    await fallback.render(job).catch((error) => {
      if (!hasCode(error, 'IMAGEMAGICK_MISSING') && !NO_DECODER.test(messageOf(error))) throw error;
      return renderWithoutFallback(job, error);
    });
  }

  return {
    name: 'sharp',
    reads,
    async render(job) {
      const { type } = job.source;
      if (!canRead(type) && !converterFor(type)) return renderByFallback(job);
      await renderShared(job).catch((error) => {
        if (!hasCode(error, 'IMAGE_UNSUPPORTED') || !RASTER_TYPES.has(type)) throw error;
        return canRead(type) ? fallback.render(job) : renderByFallback(job);
      });
    },
  };
}
