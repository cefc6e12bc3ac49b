import { type Identity, sameUpload, unpackId } from '../attachment/format/index.js';
import type { StashModel, StyleJob } from '../attachment/model/index.js';
import { asTenant } from '../attachment/model/index.js';
import { modelOfJob, runStyleJob, SavedFile } from '../attachment/styles/index.js';
import { hasCode, isError, StashError, show } from '../errors.js';
import { regenerateFile, type Scope } from '../maintenance/regenerate.js';

/** One file of a `regenerate --queue` run. */
export interface RegenerateJob extends Omit<StyleJob, 'token'> {
  file: Identity;
  scope: Scope;
}

export type Job = StyleJob | RegenerateJob;

/** False if the job proved needless. */
export function runJob(models: readonly StashModel[], job: Job): Promise<boolean> {
  return asTenant(job.tenant, () => run(models, job));
}

async function run(models: readonly StashModel[], job: Job): Promise<boolean> {
  const model = await modelOfJob(models, job);
  if (!model) {
    throw new StashError(
      'UNKNOWN_MODEL',
      `This worker has no model ${show(job.model)} with the attachment ${show(job.attr)}. Export it to the worker.`,
    );
  }
  if (!('scope' in job)) return runStyleJob(model, job);

  const saved = await SavedFile.find(model.attachment(job.attr), unpackId(job.id), (each) =>
    sameUpload(each, job.file),
  );
  if (!saved) return false;
  return regenerateFile(saved, job.scope, models).catch((error) => {
    if (!hasCode(error, 'FILE_REPLACED')) throw error;
    return false;
  });
}

/** Faults of the file or its row, which another try would only repeat. */
export function isHopeless(error: unknown): boolean {
  const codes = [
    'IMAGE_CORRUPT',
    'IMAGE_TOO_LARGE',
    'PDF_LOCKED',
    'NOT_AN_IMAGE',
    'ORIGINAL_MISMATCH',
    'COLUMN_UNREADABLE',
  ];
  return hasCode(error, ...codes) || (isError(error) && isHopeless(error.cause));
}
