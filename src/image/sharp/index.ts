import { availableParallelism } from 'node:os';
import { checkKeys, checkNumber } from '../../check.js';
import { hasCode, invalidOption } from '../../errors.js';
import { limiter } from '../../limit.js';
import { checkPeer, loadPeer } from '../../peers.js';
import { Scratch, withScratch } from '../../scratch.js';
import type { Engine, Job, Output, Source } from '../engine.js';
import { Deadline } from '../failures.js';
import { PDF, RASTER_TYPES, SVG } from '../formats.js';
import { defaultEngine } from '../imagemagick/index.js';
import { firstPage } from '../pdf.js';
import { loadMarks } from '../plan/watermark.js';

checkPeer('sharp');

export interface SharpOptions {
  /** How many images may be in work at once. Default: the number of cores. */
  concurrency?: number;
  /** The font family of captions. Default: the system's sans-serif. */
  font?: string;
  /** Takes what sharp cannot do: raw steps, HEIC and BMP. Default: ImageMagick from PATH. */
  fallback?: Engine;
}

const isBeyondSharp = (format: string | undefined) => format === 'heic' || format === 'bmp';

function canRead(type: string): boolean {
  return type === SVG || type === PDF || (RASTER_TYPES.has(type) && !isBeyondSharp(RASTER_TYPES.get(type)));
}

function canWrite({ format, steps }: Output): boolean {
  return !isBeyondSharp(format) && steps.every((step) => step.op !== 'raw');
}

const load = () => loadPeer('sharp', 'sharpEngine()', () => import('./render.js'));

/** Makes styles in this process with libvips, several times faster than ImageMagick. */
export function sharpEngine(options: SharpOptions = {}): Engine {
  checkKeys('sharpEngine: options', options, ['concurrency', 'font', 'fallback']);
  const { concurrency = availableParallelism(), font = 'sans', fallback = defaultEngine } = options;
  if (typeof font !== 'string' || !font) throw invalidOption('font', 'the name of a font family', font);
  if (typeof fallback?.render !== 'function') throw invalidOption('fallback', 'an engine', fallback);
  const inTurn = limiter(Math.floor(checkNumber('concurrency', concurrency, 1, 1024)));

  async function renderHere({ source, outputs, timeout }: Job): Promise<void> {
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
      const marks = await loadMarks(outputs, reads, toPng);
      const image = source.type === PDF ? await firstPage(source, await folder(), deadline) : source;
      await render(image, outputs, { marks, font, deadline });
    } finally {
      await scratch?.dispose();
    }
  }

  /** ImageMagick is never shown an SVG, only a drawing of it. */
  async function handOver(job: Job): Promise<void> {
    if (job.source.type !== SVG) return fallback.render(job);
    await withScratch(async (scratch) => {
      const path = scratch.file('png');
      await inTurn(() => renderHere({ ...job, outputs: [{ path, format: 'png', steps: [] }] }));
      await fallback.render({ ...job, source: { path, type: 'image/png' } });
    });
  }

  const reads = (type: string) => canRead(type) || fallback.reads(type);

  return {
    name: 'sharp',
    reads,
    async render(job) {
      if (!canRead(job.source.type)) return fallback.render(job);
      const ours = job.outputs.filter(canWrite);
      const theirs = job.outputs.filter((output) => !canWrite(output));
      try {
        if (ours.length > 0 || theirs.length === 0) await inTurn(() => renderHere({ ...job, outputs: ours }));
      } catch (error) {
        if (!hasCode(error, 'IMAGE_UNSUPPORTED') || job.source.type === SVG) throw error;
        return fallback.render(job);
      }
      if (theirs.length > 0) await handOver({ ...job, outputs: theirs });
    },
  };
}
