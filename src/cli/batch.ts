import { explain } from '../errors.js';
import type { BatchOptions, BatchResult, Failure } from '../maintenance/batch.js';
import { EXIT, type Flags, list, type Values, wholeNumber } from './command.js';
import { count, note, print, printJson } from './output.js';
import { duration, progressDisplay } from './progress.js';

export const COMMON_FLAGS = {
  model: { value: 'names', multiple: true, help: 'Only these models, separated by commas' },
  concurrency: { value: 'n', help: 'Records worked on at once' },
  json: { help: 'Print the result as JSON' },
} as const satisfies Flags;

export const BATCH_FLAGS = {
  attr: { value: 'name', help: 'Only this attachment' },
  ids: { value: 'ids', multiple: true, help: 'Only these records, separated by commas' },
  'start-id': { value: 'id', help: 'This record and those after it' },
  'dry-run': { help: 'Count what would be done, and write nothing' },
  ...COMMON_FLAGS,
} as const satisfies Flags;

/** Runs a batch while showing its progress, prints the result and returns the exit code. */
export async function presentBatch(
  values: Values<typeof BATCH_FLAGS>,
  signal: AbortSignal,
  run: (options: BatchOptions) => Promise<BatchResult & { missing?: { id: unknown; path: string }[] }>,
): Promise<number> {
  const { attr, json, 'dry-run': dryRun, 'start-id': startId } = values;
  const concurrency = wholeNumber('concurrency', values.concurrency);
  const started = Date.now();
  const display = progressDisplay();
  const onProgress: BatchOptions['onProgress'] = (progress) => {
    if (progress.failure && !json) note(describe(progress.failure));
    display.update(progress);
  };
  const options = { attr, ids: list(values.ids), startId, dryRun, concurrency, signal, onProgress };
  const result = await run(options).finally(display.end);

  const { done, skipped, failed, missing } = result;
  if (json) printJson({ ...result, ...(signal.aborted && { interrupted: true }) });
  else {
    for (const { id, path } of missing ?? []) print(`missing  ${id}: ${path}`);
    const counts = [
      `${count(done)} ${dryRun ? 'to do' : 'done'}`,
      `${count(skipped - (missing?.length ?? 0))} skipped`,
      ...(missing ? [`${count(missing.length)} missing`] : []),
      `${count(failed.length)} failed`,
    ];
    const lead = signal.aborted ? 'Stopped early: ' : dryRun ? 'Dry run: ' : '';
    print(`${lead}${counts.join(', ')} in ${duration(Date.now() - started)}.`);
  }
  if (signal.aborted) return EXIT.interrupted;
  return failed.length || missing?.length ? EXIT.faults : EXIT.ok;
}

function describe({ model, id, attr, error }: Failure): string {
  return `failed  ${[model, id, attr].filter((part) => part !== undefined).join(' ')}: ${explain(error)}`;
}
