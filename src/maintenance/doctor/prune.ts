import { messageOf } from '../../errors.js';
import type { StoredObject } from '../../storage/storage.js';
import { DAY } from '../../time.js';
import { firstId } from '../models.js';
import { type Finding, type Findings, WRONG_DATABASE } from './findings.js';
import type { Orphans, Suspect } from './orphans.js';

/** From this share of orphans on, the database is more likely the wrong one. */
const NEARLY_ALL = 0.8;

export interface PruneOptions {
  prune?: boolean;
  force?: boolean;
  signal?: AbortSignal;
}

/** Reports a model's orphans, and deletes them if that is asked for and safe. */
export async function settleOrphans(orphans: Orphans, options: PruneOptions, findings: Findings) {
  const { model, suspects } = orphans;
  const refusal = options.prune && suspects.size ? await reasonToRefuse(orphans, options) : undefined;
  if (refusal) {
    const message = `Nothing of ${model.name} was pruned: ${refusal}`;
    findings.add({ kind: 'prune-refused', status: 'fault', model: model.name, message });
  }

  for (const suspect of suspects.values()) {
    if (options.signal?.aborted) return;
    const { territory, key, id } = suspect;
    // Gone by now, if its record was being destroyed.
    const found = await territory.storage.stat(key);
    if (!found) continue;
    const message = `No row names ${key}.${isOld(found) ? '' : ' It is under a day old, so pruning spares it.'}`;
    const finding: Finding = { kind: 'orphan', status: 'fault', model: model.name, id, key, message };
    if (!options.prune || refusal || !isOld(found)) {
      findings.add(finding);
      continue;
    }
    try {
      if (await prune(orphans, suspect)) findings.add({ ...finding, status: 'fixed' });
    } catch (error) {
      findings.add({ ...finding, message: `${message} Not pruned: ${messageOf(error)}` });
    }
  }
}

async function reasonToRefuse({ model, suspects, searched, doubt }: Orphans, options: PruneOptions) {
  if (doubt) return doubt;
  if (options.force) return undefined;
  if ((await firstId(model)) === undefined) return `its table is empty. ${WRONG_DATABASE}`;
  if (suspects.size < searched * NEARLY_ALL) return undefined;
  return `${suspects.size} of its ${searched} files look orphaned. ${WRONG_DATABASE}`;
}

/** Decides afresh under the row's lock, which every writer of the record's files holds. */
function prune(orphans: Orphans, suspect: Suspect): Promise<boolean> {
  const { key, id, territory } = suspect;
  return orphans.model.lock(id, async (row) => {
    const found = await territory.storage.stat(key);
    if (!found || !isOld(found) || !(await orphans.isOrphan(suspect, row?.values))) return false;
    await territory.storage.delete([key]);
    return true;
  });
}

function isOld({ modified }: StoredObject): boolean {
  return Date.now() - modified.getTime() > DAY;
}
