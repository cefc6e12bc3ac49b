import type { ModelClass } from '../attachment/model/index.js';
import { hasCode, invalidOption, messageOf, StashError } from '../errors.js';
import { memory } from '../storage/memory.js';
import { withTimeout } from '../time.js';
import { AdapterProbe, type AdapterSubject, attachments } from './adapter-probe.js';
import { rules } from './adapter-rules.js';
import { commitRules, transactionRules } from './adapter-transaction-rules.js';

const METHODS = ['define', 'build', 'save', 'destroy'] as const;

/**
 * Checks an ORM and its adapter against the contract, and rejects with every rule that they break.
 * It fills and empties the model's table. Gives the rules that it ran.
 */
export async function checkAdapter<Class extends ModelClass, Trx>(
  subject: AdapterSubject<Class, Trx>,
  { timeout = 60_000 }: { timeout?: number } = {},
): Promise<string[]> {
  const absent = METHODS.filter((method) => typeof subject?.[method] !== 'function');
  if (absent.length > 0) throw invalidOption('The subject', `an object with ${absent.join(', ')}`, subject);
  const storage = memory();
  const Model = await subject.define({ storage, attachments });
  const probe = new AdapterProbe(subject as unknown as Required<AdapterSubject>, Model, storage);
  const { length: rows } = await probe.records();
  if (rows) throw invalidOption("The number of rows in the check's table", '0, since it deletes them', rows);

  const all = Object.entries({
    ...rules,
    ...(subject.transaction && transactionRules),
    ...(subject.transaction && subject.spoilCommit && commitRules),
  });
  const failures: Error[] = [];
  for (const [rule, check] of all) {
    try {
      await within(
        timeout,
        check(probe).finally(() => probe.cleanUp()),
      );
    } catch (cause) {
      failures.push(new Error(`${rule}: ${messageOf(cause)}`, { cause }));
      // Whatever hangs still holds its locks, so every later rule would hang too.
      if (hasCode(cause, 'RULE_TIMED_OUT')) break;
    }
  }
  if (failures.length === 0) return all.map(([rule]) => rule);

  const summary = `The adapter breaks ${failures.length} of ${all.length} rules:`;
  const message = [summary, ...failures.map((failure) => `- ${failure.message}`)].join('\n');
  throw new StashError('ADAPTER_NONCONFORMING', message, { cause: new AggregateError(failures) });
}

function within(timeout: number, work: Promise<void>): Promise<void> {
  const message = `it did not end within ${timeout} ms, which suggests a deadlock; no later rule was run`;
  return withTimeout(work, timeout, () => new StashError('RULE_TIMED_OUT', message));
}
