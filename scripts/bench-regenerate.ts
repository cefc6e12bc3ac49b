// Usage: node --import tsx scripts/bench-regenerate.ts [--engine=sharp] [--images=1000,10000] [--rows=10000,100000]
//
// How regenerate and doctor scale, on SQLite and disk. Each figure comes from a process of its own.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import Database from 'better-sqlite3';
import { Kysely, SqliteDialect } from 'kysely';
import { doctor, regenerate, stash } from 'stash-magic';
import { model } from 'stash-magic/kysely';
import { sampleUpload } from 'stash-magic/testing';

const { values: options } = parseArgs({
  options: {
    engine: { type: 'string', default: 'imagemagick' },
    images: { type: 'string', default: '1000,10000' },
    rows: { type: 'string', default: '10000,100000' },
    measure: { type: 'string' },
    folder: { type: 'string' },
  },
});
const engine = options.engine === 'sharp' ? (await import('stash-magic/sharp')).sharpEngine() : undefined;
const sizes = (list: string) => list.split(',').filter(Boolean).map(Number);

if (options.measure) await measure(options.measure, options.folder);
else {
  console.log(
    `${availableParallelism()} cores (${cpus()[0]?.model}), Node ${process.version}, ${options.engine}`,
  );
  for (const count of sizes(options.images)) await report(count, ['regenerate']);
  for (const count of sizes(options.rows)) await report(count, ['stale', 'doctor']);
}

function open(folder: string) {
  const sqlite = new Database(join(folder, 'db'));
  sqlite.pragma('journal_mode = wal');
  sqlite.exec('create table if not exists treasures (id integer primary key, map text)');
  const db = new Kysely<{ treasures: { id: number; map: string } }>({
    dialect: new SqliteDialect({ database: sqlite }),
  });
  const attachments = { map: { styles: { 'thumb.jpg': '40x40#' } } };
  class Treasure extends stash(model(db, 'treasures'), { publicRoot: folder, engine, attachments }) {}
  return { sqlite, Treasure };
}

/** One real upload, and copies of its row and files. */
async function fill(folder: string, count: number) {
  const { sqlite, Treasure } = open(folder);
  const upload = sampleUpload({ type: 'image/jpeg', width: 160, height: 120 });
  const bytes = Buffer.from(await upload.arrayBuffer());
  await Treasure.create({ map: upload });
  const copyRow = sqlite.prepare(
    "insert into treasures select ?, json_set(map, '$.l', ?) from treasures where id = 1",
  );
  sqlite.transaction(() => {
    for (let id = 2; id <= count; id++) {
      const home = join(folder, 'stash/Treasure', String(id));
      mkdirSync(home);
      for (const name of ['map.jpg', 'map.thumb.jpg']) writeFileSync(join(home, name), bytes);
      copyRow.run(id, `Treasure/${id}`);
    }
  })();
  sqlite.close();
}

async function report(count: number, tasks: string[]) {
  const folder = mkdtempSync(join(tmpdir(), 'stash-bench-'));
  try {
    await fill(folder, count);
    for (const task of tasks) {
      const args = [
        fileURLToPath(import.meta.url),
        `--engine=${options.engine}`,
        `--measure=${task}`,
        `--folder=${folder}`,
      ];
      const before = coreTimes();
      const output = execFileSync(process.execPath, [...process.execArgv, '--expose-gc', ...args]);
      const after = coreTimes();
      const busy = 100 * (1 - (after.idle - before.idle) / (after.all - before.all));
      const { files, seconds, heap, rss } = JSON.parse(String(output));
      if (files !== count) throw new Error(`${task} got through ${files} of ${count} files.`);
      const time = `${seconds.toFixed(1)} s, ${((seconds * 1000) / count).toFixed(3)} ms each`;
      const memory = `live heap ${(heap / 1e6).toFixed(1)} MB, peak RSS ${(rss / 1e6).toFixed(0)} MB`;
      console.log(
        `${task.padEnd(10)} ${String(count).padStart(7)}: ${time}, ${memory}, cores ${busy.toFixed(0)}% busy, load ${loadavg()[0]?.toFixed(1)}`,
      );
    }
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function coreTimes() {
  const sum = (numbers: number[]) => numbers.reduce((total, each) => total + each);
  const times = cpus().map((core) => core.times);
  return { idle: sum(times.map(({ idle }) => idle)), all: sum(times.flatMap(Object.values)) };
}

/** The live heap is the most that was left after a collection, forced every two seconds. */
async function measure(task: string, folder = '') {
  const { Treasure } = open(folder);
  let heap = 0;
  const sample = () => {
    globalThis.gc?.();
    heap = Math.max(heap, process.memoryUsage().heapUsed);
  };
  const run = async () => {
    if (task === 'regenerate') return (await regenerate(Treasure)).done;
    if (task === 'stale') return (await regenerate(Treasure, { stale: true })).skipped;
    const { ok, files } = await doctor(Treasure);
    return ok ? files : 0;
  };
  const sampling = setInterval(sample, 2000);
  const started = performance.now();
  const files = await run();
  const seconds = (performance.now() - started) / 1000;
  clearInterval(sampling);
  sample();
  console.log(JSON.stringify({ files, seconds, heap, rss: process.resourceUsage().maxRSS * 1024 }));
}
