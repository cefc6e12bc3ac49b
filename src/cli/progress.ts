import type { Progress } from '../maintenance/batch.js';
import { count, isTerminal, note, setStatus } from './output.js';

const MILLISECONDS_BETWEEN = { bars: 100, lines: 5000 };
const BAR_WIDTH = 20;

/** A bar on a terminal, and a line every few seconds elsewhere. */
export function progressDisplay(): { update(progress: Progress): void; end(): void } {
  const hasBar = isTerminal();
  let first: { time: number; remaining: number } | undefined;
  let shown = hasBar ? 0 : Date.now();
  if (hasBar) setStatus('Counting files…');

  function update(progress: Progress): void {
    const now = Date.now();
    first ??= { time: now, remaining: progress.remaining };
    if (now - shown < MILLISECONDS_BETWEEN[hasBar ? 'bars' : 'lines']) return;
    shown = now;

    const { done, skipped, failed, total, remaining } = progress;
    const finished = done + skipped + failed;
    // The estimate counts only files that need work, since skipping the others takes no time.
    const worked = first.remaining - remaining;
    const eta = worked && remaining ? `ETA ${duration(((now - first.time) / worked) * remaining)}` : '';
    const share = finished / total;
    const facts = [
      `${Math.floor(share * 100)}%`,
      `${count(finished)}/${count(total)}`,
      eta,
      failed && `${count(failed)} failed`,
    ];
    const text = facts.filter(Boolean).join('  ');
    if (hasBar) setStatus(`${'█'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '░')} ${text}`);
    else note(text);
  }

  return { update, end: () => setStatus('') };
}

export function duration(milliseconds: number): string {
  const seconds = Math.ceil(milliseconds / 1000);
  const minutes = Math.floor(seconds / 60);
  if (minutes >= 60) return `${Math.floor(minutes / 60)}h ${minutes % 60}m`;
  return minutes ? `${minutes}m ${seconds % 60}s` : `${seconds}s`;
}
