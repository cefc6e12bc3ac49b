// Usage: npm run soak -- [--minutes=5] [--seed=1]
//
// Races and kills writers on each database and storage in turn, and checks the promise of
// docs/guarantees.md throughout. The seed fixes what each writer does; the scheduler still has its say.
import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { describeSetup, withApp } from '../spec/guarantees/harness/install.js';
import { killAtRandom, race } from '../spec/guarantees/harness/ordeals.js';
import { dialects, startDatabase } from '../spec/support/databases.js';
import { startS3 } from '../spec/support/s3.js';

const SETUPS = [{}, { storage: 'database' }, { layout: true }, { images: true }, { storage: 's3' }];

const { values } = parseArgs({ options: { minutes: { type: 'string' }, seed: { type: 'string' } } });
const minutes = Number(values.minutes ?? 5);
const seed = Number(values.seed ?? randomInt(1_000_000));
if (!(minutes > 0) || !Number.isSafeInteger(seed)) {
  console.error('Usage: npm run soak -- [--minutes=5] [--seed=1]');
  process.exit(2);
}

const [s3, ...databases] = await Promise.all([startS3(), ...dialects.map(startDatabase)]);
const total = { runs: 0, operations: 0, kills: 0, reads: 0, checks: 0 };
console.log(`Seed ${seed}, for ${minutes} minutes`);
try {
  for (const end = Date.now() + minutes * 60_000; Date.now() < end; total.runs++) await run(total.runs);
} finally {
  await Promise.all([s3, ...databases].map((server) => server.stop()));
}
console.log('The promise held:', total);

/** Three databases and five setups have no common factor, so fifteen runs cover every pair. */
async function run(index) {
  const [which, setup] = [index % dialects.length, SETUPS[index % SETUPS.length]];
  await withApp({ database: databases[which], s3 }, { ...setup, flushes: true }, async (app) => {
    const start = seed + index * 10;
    const raced = await race(app, { seed: start, count: 40 });
    // A request to S3 can outlive its killed sender, and so the lock that it was sent under.
    const writers = setup.storage === 's3' ? 1 : 3;
    const killed = await killAtRandom(app, { seed: start, rounds: 8, writers });
    total.operations += raced.done + raced.lost + killed.done;
    total.checks += raced.checks;
    total.kills += killed.kills;
    total.reads += raced.reads + killed.reads;
    console.log(`ok ${dialects[which]}, ${describeSetup(setup)}`);
  });
}
