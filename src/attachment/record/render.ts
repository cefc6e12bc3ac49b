import { copyFile, stat } from 'node:fs/promises';
import { traced } from '../../diagnostics.js';
import { messageOf, StashError } from '../../errors.js';
import type { Source } from '../../image/engine.js';
import { allFinished } from '../../limit.js';
import type { Scratch } from '../../scratch.js';
import { withTimeout } from '../../time.js';
import { extensionOf } from '../format/index.js';
import type { Attachment, Plan } from '../model/index.js';
import type { Rendered } from '../staging/index.js';

/** Makes every image style in one job of the engine, and runs the user's processors beside it. */
export async function renderStyles(
  attachment: Attachment,
  source: Source,
  plans: readonly Plan[],
  scratch: Scratch,
): Promise<Rendered> {
  const { timeout } = attachment.limits;
  const jobs = plans.map((plan) => ({ ...plan, path: scratch.file(extensionOf(plan.name)) }));
  const outputs = jobs.flatMap((job) =>
    job.processor ? [] : [{ path: job.path, format: job.format, steps: job.steps }],
  );
  const running = jobs.flatMap((job) => (job.processor ? [runProcessor(job, source, scratch, timeout)] : []));
  const [time] = plans.flatMap((plan) => (plan.processor ? [] : [plan.time]));
  if (outputs.length)
    running.push(attachment.model.engine.render({ source: { ...source, time }, outputs, timeout }));
  const { model, attr } = attachment;
  const details = { model: model.name, attr, type: source.type, styles: plans.map(({ name }) => name) };
  if (running.length) await traced('render', details, () => allFinished(running));
  return new Map(jobs.map(({ name, path }) => [name, path]));
}

async function runProcessor(
  { name, path, processor, context }: Extract<Plan, { context: unknown }> & { path: string },
  source: Source,
  scratch: Scratch,
  timeout: number,
): Promise<void> {
  // A copy, so that a tool that works in place cannot touch the original.
  const input = scratch.file(extensionOf(context.file.name));
  await copyFile(source.path, input);

  const stop = new AbortController();
  const late = new StashError('IMAGE_TIMEOUT', `The processor of '${name}' took over ${timeout} ms.`);
  try {
    const job = { ...context, input, output: path, signal: stop.signal };
    await withTimeout(processor.process(job), timeout, () => {
      stop.abort(late);
      return late;
    });
  } catch (cause) {
    if (cause === late) throw late;
    throw new StashError('PROCESSOR_FAILED', `The processor of '${name}' failed: ${messageOf(cause)}`, {
      cause,
    });
  }
  await stat(path).catch((cause) => {
    throw new StashError('PROCESSOR_FAILED', `The processor of '${name}' wrote no file to its output.`, {
      cause,
    });
  });
}
