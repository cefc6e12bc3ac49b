import { availableParallelism } from 'node:os';
import { checkKeys } from '../../check.js';
import { hasCode, invalidOption } from '../../errors.js';
import { allFinished } from '../../limit.js';
import { withScratch } from '../../scratch.js';
import { shared } from '../../shared.js';
import { converterFor } from '../convert/index.js';
import type { Engine, Job, Output, Source } from '../engine.js';
import { Deadline } from '../failures.js';
import { RASTER_TYPES } from '../formats.js';
import { splitInTwo } from '../plan/split.js';
import { loadMarks } from '../plan/watermark.js';
import { readHeader } from '../probe.js';
import { jobLimiter } from '../program.js';
import { shrinkByFfmpeg } from './large.js';
import { CODERS } from './load.js';
import { findFont, type Installation, locate, readableFormats } from './locate.js';
import { render } from './render.js';
import { Session } from './session.js';

export interface ImageMagickOptions {
  /** Default: the first `magick` or `convert` on PATH that is ImageMagick. */
  binary?: string;
  /** How many processes may run at once. Default: the number of cores, shared with every engine that sets none. */
  concurrency?: number;
  /** The font of captions, by ImageMagick's name for it or by path. Default: a common sans-serif. */
  font?: string;
}

const installations = shared(
  'imagemagick-installations',
  () => new WeakMap<Engine, () => Promise<Installation>>(),
);

/** Remembers a result but not a failure, so that installing ImageMagick needs no restart. */
function untilFound<T>(find: () => Promise<T>): () => Promise<T> {
  let found: Promise<T> | undefined;
  return () =>
    (found ??= find().catch((error) => {
      found = undefined;
      throw error;
    }));
}

/** Nothing is looked for or started before the first job. */
export function imageMagickEngine(options: ImageMagickOptions = {}): Engine {
  checkKeys('imageMagickEngine: options', options, ['binary', 'concurrency', 'font']);
  const { binary, font, concurrency } = options;
  for (const [name, value] of Object.entries({ binary, font })) {
    if (value !== undefined && !(typeof value === 'string' && value))
      throw invalidOption(name, 'a name or a path', value);
  }
  const limit = jobLimiter('imagemagick', concurrency);
  const installation = untilFound(() => locate(binary));
  const captionFont = untilFound(async () => font ?? findFont(await installation()));

  async function work(job: Job, session: Session): Promise<void> {
    const { source, outputs } = job;
    const toPng = async (mark: Source) => {
      const path = session.scratch.file('png');
      await render(mark, [{ path, format: 'png', steps: [] }], { marks: new Map(), font }, session);
      return path;
    };
    const hasCaption = outputs.some(({ steps }) => steps.some((step) => step.op === 'caption'));
    const assets = {
      marks: await loadMarks(outputs, (type) => CODERS.has(type), toPng),
      font: hasCaption ? await captionFont() : undefined,
    };
    const converted = await converterFor(source.type)?.(job, session.scratch, session.deadline);
    await render(converted ?? source, outputs, assets, session).catch(async (error) => {
      const copy = hasCode(error, 'IMAGE_TOO_LARGE') && (await shrinkByFfmpeg(converted ?? source, session));
      if (!copy) throw error;
      await render(copy, outputs, assets, session);
    });
  }

  /** ImageMagick's threads gain little, so two idle cores get a process each. Only a JPEG is quick to decode twice. */
  async function groupsOf({ source, outputs }: Job): Promise<(readonly Output[])[]> {
    const header = source.type === 'image/jpeg' && outputs.length > 1 && (await readHeader(source));
    const idle = Math.min(concurrency ?? Infinity, availableParallelism()) - limit.running();
    return header && idle >= 2 ? splitInTwo(header, outputs) : [outputs];
  }

  const engine: Engine = {
    name: 'imagemagick',
    reads: (type) => CODERS.has(type) || converterFor(type) !== undefined,
    async render(job) {
      const found = await installation();
      const groups = await groupsOf(job);
      const run = (outputs: readonly Output[]) =>
        withScratch((scratch) =>
          work(
            { ...job, outputs },
            new Session(found, scratch, new Deadline(job.timeout), groups.length > 1),
          ),
        );
      await allFinished(groups.map((outputs) => limit(() => run(outputs))));
    },
  };
  installations.set(engine, installation);
  return engine;
}

export const defaultEngine: Engine = imageMagickEngine();

/** The ImageMagick that an engine runs (for another kind of engine, the one on PATH), and what it reads. */
export async function describeImageMagick(
  engine: Engine = defaultEngine,
): Promise<{ binary: string; version: string; formats: string[] }> {
  const found = await (installations.get(engine)?.() ?? locate(undefined));
  const readable = await readableFormats(found);
  return { ...found, formats: [...new Set(RASTER_TYPES.values())].filter((name) => readable.includes(name)) };
}
