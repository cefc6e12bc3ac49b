export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? Number.NaN;
}

export async function milliseconds(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Milliseconds. Processor time is this process's alone, so it leaves out ImageMagick. */
export interface Times {
  wall: number;
  processor: number;
}

/** Median times. After the same warm-up, each round times every contender once, starting one further on. */
export async function race<Name extends string>(
  contenders: Record<Name, () => unknown>,
  rounds: number,
  warmUps = 1,
): Promise<Record<Name, Times>> {
  const runs = Object.entries<() => unknown>(contenders).map(([name, work]) => ({
    name,
    work,
    all: [] as Times[],
  }));
  for (let round = 0; round < warmUps + rounds; round++) {
    const start = round % runs.length;
    for (const { work, all } of [...runs.slice(start), ...runs.slice(0, start)]) {
      const before = process.cpuUsage();
      const wall = await milliseconds(work);
      const { user, system } = process.cpuUsage(before);
      if (round >= warmUps) all.push({ wall, processor: (user + system) / 1000 });
    }
  }
  const medians = runs.map(({ name, all }) => [
    name,
    { wall: median(all.map(({ wall }) => wall)), processor: median(all.map(({ processor }) => processor)) },
  ]);
  return Object.fromEntries(medians);
}

export function printTable(rows: string[][]): void {
  const [head = [], ...body] = rows;
  for (const row of [head, head.map(() => '---'), ...body]) console.log(`| ${row.join(' | ')} |`);
  console.log();
}
