import { isQueued, unpackId } from '../format/index.js';
import { findModel, isOwnFile, type StashModel, type StyleJob } from '../model/index.js';
import { attachersOf } from '../record/index.js';
import { refreshStyles } from './refresh.js';
import { SavedFile } from './saved-file.js';

// A model or an attachment may be renamed while its job waits, so the upload is found by its token.

type Job = Omit<StyleJob, 'token'> & { token?: string };

/** The model that a job names, or else the one whose row has the job's upload. */
export async function modelOfJob(models: readonly StashModel[], job: Job): Promise<StashModel | undefined> {
  const named = findModel(models, job, job.attr);
  if (named || !job.token) return named;
  for (const model of models) {
    // Another model may have no tenant here, or a database that is down. The job then fails, and is retried.
    const saved = await uploadOf(model, job).catch(() => undefined);
    if (saved && (await isOwnFile(saved.attachment, saved.id, saved.file))) return model;
  }
}

/** A worker's job. It gives false for a file that is done, replaced or gone, so it can be repeated. */
export async function runStyleJob(model: StashModel, job: StyleJob): Promise<boolean> {
  const saved = await uploadOf(model, job);
  if (!saved || !isQueued(saved.file)) return false;
  await refreshStyles(saved);
  return true;
}

async function uploadOf({ adapter, Model }: StashModel, job: Job): Promise<SavedFile | undefined> {
  const record = await adapter.find(Model, unpackId(job.id));
  for (const attacher of record ? attachersOf(record) : []) {
    // Only the job's own column fails it by being unreadable.
    const files = attacher.attachment.attr === job.attr ? attacher.stored : attacher.readable;
    const file = files?.find(({ token }) => token === job.token);
    if (file) return new SavedFile(attacher, file);
  }
}
