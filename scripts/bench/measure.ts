export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? Number.NaN;
}

export function geometricMean(values: number[]): number {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}

export async function milliseconds(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/**
 * Median times. Each round times every contender once, starting one further on, after a round to warm up.
 * Those in `rehearsed` run untimed first: a rival's child process leaves this one's memory to be faulted in.
 */
export async function race(
  contenders: Record<string, () => unknown>,
  rounds: number,
  rehearsed: string[] = [],
) {
  const runs = Object.entries(contenders).map(([name, work]) => ({ name, work, times: [] as number[] }));
  for (let round = 0; round <= rounds; round++) {
    const start = round % runs.length;
    for (const { name, work, times } of [...runs.slice(start), ...runs.slice(0, start)]) {
      if (rehearsed.includes(name)) await work();
      const time = await milliseconds(work);
      if (round > 0) times.push(time);
    }
  }
  return Object.fromEntries(runs.map(({ name, times }) => [name, median(times)]));
}

export function printTable(rows: string[][]): void {
  const [head = [], ...body] = rows;
  for (const row of [head, head.map(() => '---'), ...body]) console.log(`| ${row.join(' | ')} |`);
  console.log();
}
