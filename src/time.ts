const LONGEST_DELAY = 2 ** 31 - 1;

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;

/** `setTimeout`, except that `Infinity` means never and not at once. */
export function startTimer(ms: number, expire: () => void): NodeJS.Timeout | undefined {
  return ms <= LONGEST_DELAY ? setTimeout(expire, ms) : undefined;
}

/** Rejects with `late()` unless `work` ends within `ms`. The work itself is not stopped. */
export function withTimeout<T>(work: T | PromiseLike<T>, ms: number, late: () => Error): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = startTimer(ms, () => reject(late()));
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });
}

/** Opens at the first call and then once an hour, so that clean-up needs no timer or cron job. */
export class HourlyGate {
  #opensAt = -Infinity;

  /** True if the gate was open. It then closes for an hour. */
  pass(): boolean {
    if (Date.now() < this.#opensAt) return false;
    this.#opensAt = Date.now() + HOUR;
    return true;
  }

  openWithin(ms: number): void {
    this.#opensAt = Math.min(this.#opensAt, Date.now() + ms);
  }
}
