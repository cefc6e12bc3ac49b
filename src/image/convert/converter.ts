import { StashError } from '../../errors.js';
import type { Scratch } from '../../scratch.js';
import type { Job, Source } from '../engine.js';
import type { Deadline } from '../failures.js';
import type { Header } from '../headers/header.js';

/** A file that an engine decodes: the source itself, or what a converter made of it. */
export interface Picture extends Source {
  /** What the file's own headers do not say, such as the size of the photo that a preview stands for. */
  overrides?: Pick<Header, 'fullSize' | 'orientation' | 'cicp'>;
}

/**
 * Turns the job's source into a JPEG, PNG or TIFF in the scratch folder, as part of the job: within its time
 * limit and the engine's concurrency. Fails with `IMAGE_CORRUPT` when the source is at fault.
 */
export type Converter = (job: Job, scratch: Scratch, deadline: Deadline) => Promise<Picture>;

/** The file may be sound, but this machine cannot draw it. */
export function cannotDraw(message: string, cause?: unknown): StashError {
  return new StashError('IMAGE_UNSUPPORTED', message, { cause });
}
