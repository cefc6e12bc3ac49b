import type { Failure } from '../item.js';
import type { Settings } from '../settings.js';
import { Refusal } from './request.js';

/** The checks that need no upload. `others` is the number of the field's other files. */
export function checkFile({ name, size }: File, others: number, settings: Settings): Failure | undefined {
  const { say, maxSize, maxCount } = settings;
  if (size > maxSize)
    return { message: say('tooLarge', { name, limit: settings.size(maxSize) }), canRetry: false };
  if (others >= maxCount) return { message: say('tooMany', { name, max: maxCount }), canRetry: true };
  return undefined;
}

export function describeFailure(error: unknown, { name }: File, { say }: Settings): Failure {
  const { status = 0, reasons = [] } = error instanceof Refusal ? error : {};
  if (reasons.length) {
    return {
      message: reasons.map((message) => say('refused', { name, message })).join('\n'),
      canRetry: false,
    };
  }
  // The visitor is told only that it failed. The cause is for the developer.
  console.error(error);
  return {
    message: say(status === 401 || status === 403 ? 'forbidden' : 'failed', { name }),
    canRetry: true,
  };
}
