import { StashError } from '../../errors.js';
import type { Scratch } from '../../scratch.js';
import type { Job } from '../engine.js';
import type { Deadline } from '../failures.js';
import type { Picture } from '../probe.js';

/**
 * Turns the job's source into a JPEG, PNG or TIFF in the scratch folder, as part of the job: within its time
 * limit and the engine's concurrency. Fails with `IMAGE_CORRUPT` when the source is at fault. One that is only a
 * faster way to read a format gives undefined when it does not apply.
 */
export type Converter = (job: Job, scratch: Scratch, deadline: Deadline) => Promise<Picture | undefined>;

/** The file may be sound, but this machine cannot draw it. */
export function cannotDraw(message: string, cause?: unknown): StashError {
  return new StashError('IMAGE_UNSUPPORTED', message, { cause });
}
