import type { StashModel } from '../../attachment/model/index.js';
import { claimFolder } from '../../attachment/model/index.js';
import { attachersOf } from '../../attachment/record/index.js';
import { checkKeys, checkNumber } from '../../check.js';
import { hasCode, messageOf } from '../../errors.js';
import type { Storage } from '../../storage/storage.js';
import { checkTenant, type Models, modelsIn } from '../models.js';
import { inParallel, recordsOf } from '../rows.js';
import { checkImageMagick, checkStages, checkUploads, type ImageMagickInfo } from './check-leftovers.js';
import { RowChecker } from './check-row.js';
import { checkStorages } from './check-storage.js';
import { type Finding, Findings } from './findings.js';
import { Orphans } from './orphans.js';
import { reportOrphans } from './prune.js';
import { defaultArea, layoutArea, type SearchArea } from './search-area.js';
import { Trash } from './trash.js';

export interface DoctorOptions {
  /** Fixes what can be fixed safely, such as missing styles, and deletes expired uploads and trash. */
  fix?: boolean;
  /** Does what `fix` does, and deletes the files that no row names, once they are a day old. */
  prune?: boolean;
  /** Deletes files even if the table is empty, or nearly every file looks orphaned. */
  force?: boolean;
  /** Records checked at once. Default: 8. */
  concurrency?: number;
  /** Gets every finding as it is made. */
  onFinding?(finding: Finding): void;
  signal?: AbortSignal;
}

export interface DoctorReport {
  /** True if the check ran to its end, and left no fault. */
  ok: boolean;
  rows: number;
  files: number;
  counts: Record<Finding['status'], number>;
  /** The first 1,000 of each kind and status. */
  findings: Finding[];
  imageMagick: ImageMagickInfo | null;
}

/** Compares the rows with the storage. Apart from a test file, it writes only with `fix` or `prune`. */
export async function doctor(given: Models, options: DoctorOptions = {}): Promise<DoctorReport> {
  const models = modelsIn(given);
  checkKeys('The options', options, ['fix', 'prune', 'force', 'concurrency', 'onFinding', 'signal']);
  checkTenant(models);
  const { signal, concurrency = 8 } = options;
  const pace = { signal, concurrency: checkNumber('concurrency', concurrency, 1, 10_000) };
  const [prune, force] = [options.prune === true, options.force === true];
  const findings = new Findings(options.fix === true || prune, options.onFinding);
  const checked = { rows: 0, files: 0 };

  /** False if the check did not run to its end. */
  async function attempt(subject: string, check: () => Promise<void>): Promise<boolean> {
    try {
      if (!signal?.aborted) await check();
      return !signal?.aborted;
    } catch (error) {
      findings.checkFailed(subject, error);
      return false;
    }
  }

  const imageMagick = await checkImageMagick(models, findings);
  await attempt('The storages', () => checkStorages(models, findings));
  for (const model of models)
    await attempt(`${model.name}'s stages`, () => checkStages(model, force, findings));
  const trashes = new Map<Storage, Trash>();
  for (const storage of new Set(models.flatMap((model) => model.storages))) {
    await attempt('The held uploads', () => checkUploads(storage, findings));
    // Each class has a storage object of its own for a `publicRoot`, though the folder is the same.
    const twin = [...trashes].find(([other]) => storage.path && other.path?.('_') === storage.path('_'));
    const trash = twin?.[1] ?? new Trash(storage);
    trashes.set(storage, trash);
    if (!twin) await attempt('The trash', () => trash.read());
  }

  const searches = models.map((model) => new Orphans(model, models));
  for (const orphans of searches) {
    await attempt(`${orphans.model.name}'s storage`, async () => {
      if (await isFolderTaken(orphans.model, findings)) return;
      for (const area of areasOf(orphans.model, findings)) await orphans.search(area, pace);
    });
  }

  const checker = new RowChecker(models, findings, trashes, (saved) => {
    for (const orphans of searches) orphans.keepPossibleHome(saved);
  });
  async function checkRecord(record: object): Promise<void> {
    checked.rows++;
    for (const attacher of attachersOf(record)) {
      for (const orphans of searches) orphans.keepFilesNamedBy(attacher);
      const files = await checker.check(attacher);
      checked.files += files;
    }
  }
  for (const model of models) {
    const checkRows = () => inParallel(recordsOf(model, models), pace, checkRecord);
    if (await attempt(`${model.name}'s table`, checkRows)) continue;
    for (const orphans of searches) orphans.unsafeReason ??= `${model.name}'s table was not read to its end.`;
  }

  for (const orphans of searches) {
    const report = () => reportOrphans(orphans, { prune, force, signal }, findings);
    await attempt(`${orphans.model.name}'s orphans`, report);
  }
  const sawEveryRow = searches.every(({ unsafeReason }) => !unsafeReason);
  for (const trash of new Set(trashes.values())) {
    await attempt('The trash', () => trash.report(models, sawEveryRow, findings));
  }
  const { counts, kept } = findings;
  return { ok: !counts.fault && !signal?.aborted, ...checked, counts, findings: kept, imageMagick };
}

/** In another table's folder, every file would look like an orphan. */
async function isFolderTaken(model: StashModel, findings: Findings): Promise<boolean> {
  try {
    for (const attachment of model.attachments.values()) await claimFolder(attachment, false);
    return false;
  } catch (error) {
    if (!hasCode(error, 'NAME_TAKEN')) throw error;
    findings.add({ kind: 'folder-taken', status: 'fault', model: model.name, message: messageOf(error) });
    return true;
  }
}

function areasOf(model: StashModel, findings: Findings): SearchArea[] {
  const areas = model.storages.map((storage) => defaultArea(model, storage));
  for (const attachment of model.attachments.values()) {
    if (!attachment.options.layout) continue;
    const area = layoutArea(attachment);
    if (area) areas.push(area);
    else {
      const { attr } = attachment;
      const message = `${model.name}'s ${attr} was not searched for orphans: its layout does not tell a key's row.`;
      findings.add({ kind: 'unsearched-layout', status: 'note', model: model.name, attr, message });
    }
  }
  return areas;
}
