import { channel } from 'node:diagnostics_channel';

export type Phase = 'receive' | 'render' | 'store' | 'settle' | 'serve';

/**
 * Runs `work`, and publishes `details` with its `duration` in milliseconds and its `outcome` on the channel
 * `stash-magic:<phase>`. `work` may add to `details`.
 */
export async function traced<T>(phase: Phase, details: object, work: () => Promise<T>): Promise<T> {
  const listeners = channel(`stash-magic:${phase}`);
  if (!listeners.hasSubscribers) return work();
  const start = performance.now();
  const publish = (end: object) =>
    listeners.publish({ ...details, duration: performance.now() - start, ...end });
  try {
    const result = await work();
    publish({ outcome: 'ok' });
    return result;
  } catch (error) {
    publish({ outcome: 'error', error });
    throw error;
  }
}
