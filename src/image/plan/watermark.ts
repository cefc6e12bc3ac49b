import { hasCode, messageOf, StashError, show } from '../../errors.js';
import type { Output, Source } from '../engine.js';
import { type Header, uprightSize } from '../headers/header.js';
import { readHeader } from '../probe.js';
import type { Size } from './size.js';

/** A watermark as an upright sRGB PNG in a scratch folder. */
export interface Mark extends Size {
  path: string;
}

/** By the path that the steps give. */
export type Marks = ReadonlyMap<string, Mark>;

async function inspect(path: string, reads: (type: string) => boolean): Promise<[Source, Header]> {
  const { fileTypeFromFile } = await import('file-type');
  const source = { path, type: (await fileTypeFromFile(path))?.mime ?? '' };
  const header = reads(source.type) ? await readHeader(source) : undefined;
  if (!header) throw new Error('it is no image that this engine reads; use a PNG.');
  return [source, header];
}

/** Loads each watermark of a job once. A bad one is the developer's fault, never the upload's. */
export async function loadMarks(
  outputs: readonly Output[],
  reads: (type: string) => boolean,
  toPng: (source: Source) => Promise<string>,
): Promise<Marks> {
  const marks = new Map<string, Mark>();
  for (const step of outputs.flatMap((output) => output.steps)) {
    if (step.op !== 'watermark' || marks.has(step.path)) continue;
    try {
      const [source, header] = await inspect(step.path, reads);
      marks.set(step.path, { ...uprightSize(header), path: await toPng(source) });
    } catch (cause) {
      if (hasCode(cause, 'IMAGE_TIMEOUT')) throw cause;
      const message = `The watermark ${show(step.path)} cannot be used: ${messageOf(cause)}`;
      throw new StashError('WATERMARK_INVALID', message, { cause });
    }
  }
  return marks;
}

export function markOf(marks: Marks, path: string): Mark {
  const mark = marks.get(path);
  if (!mark) throw new StashError('WATERMARK_INVALID', `The watermark ${show(path)} was not loaded.`);
  return mark;
}
