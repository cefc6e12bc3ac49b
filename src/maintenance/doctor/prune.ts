import { moveToTrash } from '../../attachment/staging/index.js';
import { explain } from '../../errors.js';
import type { StoredObject } from '../../storage/storage.js';
import { DAY } from '../../time.js';
import { firstId } from '../models.js';
import { type Finding, type Findings, WRONG_DATABASE } from './findings.js';
import type { Candidates, Orphans } from './orphans.js';

/** With this share of orphans or more, the database is probably the wrong one. */
const NEARLY_ALL = 0.8;

export interface PruneOptions {
  prune?: boolean;
  force?: boolean;
  signal?: AbortSignal;
}

/** Reports a model's orphans, and deletes them if that is asked for and safe. */
export async function reportOrphans(orphans: Orphans, options: PruneOptions, findings: Findings) {
  const { model, candidates } = orphans;
  const count = candidates.reduce((sum, { files }) => sum + files.length, 0);
  const refusal = options.prune && count ? await reasonToRefuse(orphans, count, options) : undefined;
  if (refusal) {
    const message = `Nothing of ${model.name} was pruned: ${refusal}`;
    findings.add({ kind: 'prune-refused', status: 'fault', model: model.name, message });
  }

  for (const { area, id, files } of candidates) {
    if (options.signal?.aborted) return;
    const report = (key: string, status: Finding['status'], more = '') =>
      findings.add({
        kind: 'orphan',
        status,
        model: model.name,
        id,
        key,
        message: `No row names ${key}.${more}`,
      });
    const old: Candidates['files'] = [];
    for (const file of files) {
      // Gone by now, if its record was being destroyed.
      const found = await area.storage.stat(file.key);
      if (!found) continue;
      if (!isOld(found)) report(file.key, 'fault', ' It is under a day old, so it is not pruned.');
      else if (!options.prune || refusal) report(file.key, 'fault');
      else old.push(file);
    }
    if (!old.length) continue;
    try {
      for (const key of await prune(orphans, { area, id, files: old })) report(key, 'fixed');
    } catch (error) {
      for (const { key } of old) report(key, 'fault', ` Not pruned: ${explain(error)}`);
    }
  }
}

async function reasonToRefuse(
  { model, searched, unsafeReason }: Orphans,
  count: number,
  { force }: PruneOptions,
) {
  if (unsafeReason) return unsafeReason;
  if (force) return undefined;
  if ((await firstId(model)) === undefined) return `its table is empty. ${WRONG_DATABASE}`;
  if (count < searched * NEARLY_ALL) return undefined;
  return `${count} of its ${searched} files look orphaned. ${WRONG_DATABASE}`;
}

/** Decides again under the row's lock, which every writer of the record's files holds. Gives the deleted keys. */
function prune(orphans: Orphans, candidates: Candidates): Promise<string[]> {
  const { storage } = candidates.area;
  return orphans.model.lock(candidates.id, async (row) => {
    const keys: string[] = [];
    for (const { key } of await orphans.orphansAmong(candidates, row?.values)) {
      const found = await storage.stat(key);
      if (found && isOld(found)) keys.push(key);
    }
    // A row that this tenant cannot see may have passed to another, whose doctor finds the file in the trash.
    if (!row && orphans.model.tenant !== undefined) {
      await moveToTrash(
        storage,
        keys.map((key) => ({ key })),
        'this tenant has no row of that id',
      );
    } else if (keys.length) await storage.delete(keys);
    return keys;
  });
}

function isOld({ modified }: StoredObject): boolean {
  return Date.now() - modified.getTime() > DAY;
}
