import { randomUUID } from 'node:crypto';
import { invalidOption, messageOf, StashError } from '../errors.js';
import { STORAGE_METHODS, type Storage } from '../storage/storage.js';
import { StorageProbe } from './storage-probe.js';
import { rules } from './storage-rules.js';

/**
 * Checks a storage against the contract, and rejects with every rule that it breaks. It writes and
 * deletes only under a new `stash-check-<uuid>/` and its dotted twin, so real files are safe.
 */
export async function checkStorage(storage: Storage): Promise<void> {
  const absent = STORAGE_METHODS.filter((method) => typeof storage?.[method] !== 'function');
  if (absent.length > 0) throw invalidOption('storage', `an object with ${absent.join(', ')}`, storage);

  const root = `stash-check-${randomUUID()}`;
  const failures: Error[] = [];
  for (const [index, [rule, check]] of Object.entries(rules).entries()) {
    const probe = new StorageProbe(storage, `${root}/${index}/`);
    try {
      await check(probe);
    } catch (cause) {
      failures.push(new Error(`${rule}: ${messageOf(cause)}`, { cause }));
    }
    // A storage that cannot delete is reported by the rules on deleting.
    await probe.cleanUp().catch(() => {});
  }
  if (failures.length === 0) return;

  const summary = `The storage breaks ${failures.length} of ${Object.keys(rules).length} rules:`;
  const message = [summary, ...failures.map((failure) => `- ${failure.message}`)].join('\n');
  throw new StashError('STORAGE_NONCONFORMING', message, { cause: new AggregateError(failures) });
}
