const LONGEST_DELAY = 2 ** 31 - 1;

/** `setTimeout`, except that `Infinity` means never and not at once. */
export function startTimer(ms: number, expire: () => void): NodeJS.Timeout | undefined {
  return ms <= LONGEST_DELAY ? setTimeout(expire, ms) : undefined;
}
