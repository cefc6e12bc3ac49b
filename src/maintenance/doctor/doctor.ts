import type { StashModel } from '../../attachment/model/index.js';
import { attachersOf } from '../../attachment/record/index.js';
import { checkKeys, checkNumber } from '../../check.js';
import { type Models, modelsIn } from '../models.js';
import { inParallel, recordsOf } from '../rows.js';
import { checkAttachment } from './check-row.js';
import { checkImageMagick, checkStages, checkUploads, type ImageMagickInfo } from './check-upkeep.js';
import { type Finding, Findings } from './findings.js';
import { Orphans } from './orphans.js';
import { settleOrphans } from './prune.js';
import { defaultTerritory, layoutTerritory, type Territory } from './territory.js';

export interface DoctorOptions {
  /** Settles stages, makes missing styles, rewrites Ruby's notation and deletes expired uploads. */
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

/** Compares the rows with the storage. It writes nothing unless asked to `fix` or `prune`. */
export async function doctor(given: Models, options: DoctorOptions = {}): Promise<DoctorReport> {
  const models = modelsIn(given);
  checkKeys('The options', options, ['fix', 'prune', 'force', 'concurrency', 'onFinding', 'signal']);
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
  for (const model of models)
    await attempt(`${model.name}'s stages`, () => checkStages(model, force, findings));
  for (const storage of new Set(models.flatMap((model) => model.storages))) {
    await attempt('The held uploads', () => checkUploads(storage, findings));
  }

  const searches = models.map((model) => new Orphans(model, models));
  for (const orphans of searches) {
    await attempt(`${orphans.model.name}'s storage`, async () => {
      for (const territory of territoriesOf(orphans.model, findings)) await orphans.search(territory, pace);
    });
  }

  async function checkRecord(record: object): Promise<void> {
    checked.rows++;
    for (const attacher of attachersOf(record)) {
      for (const orphans of searches) orphans.acquit(attacher);
      const files = await checkAttachment(attacher, models, findings);
      checked.files += files;
    }
  }
  for (const model of models) {
    const checkRows = () => inParallel(recordsOf(model, models), pace, checkRecord);
    if (await attempt(`${model.name}'s table`, checkRows)) continue;
    for (const orphans of searches) orphans.doubt ??= `${model.name}'s table was not read to its end.`;
  }

  for (const orphans of searches) {
    const settle = () => settleOrphans(orphans, { prune, force, signal }, findings);
    await attempt(`${orphans.model.name}'s orphans`, settle);
  }
  const { counts, kept } = findings;
  return { ok: !counts.fault && !signal?.aborted, ...checked, counts, findings: kept, imageMagick };
}

function territoriesOf(model: StashModel, findings: Findings): Territory[] {
  const territories = model.storages.map((storage) => defaultTerritory(model, storage));
  for (const attachment of model.attachments.values()) {
    if (!attachment.options.layout) continue;
    const territory = layoutTerritory(attachment);
    if (territory) territories.push(territory);
    else {
      const { attr } = attachment;
      const message = `${model.name}'s ${attr} was not searched for orphans: its layout does not tell a key's row.`;
      findings.add({ kind: 'unsearched-layout', status: 'note', model: model.name, attr, message });
    }
  }
  return territories;
}
