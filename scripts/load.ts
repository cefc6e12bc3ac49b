// Puts the HTTP handler and parseForm under load on loopback, and fails if anything leaks. Linux only.
// Usage: node --import tsx scripts/load.ts [rounds] [visits a round]
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { tempFolder } from '../spec/support/temp.js';
import { visitors } from './load/visitors.js';

const [rounds = 6, visits = 300] = process.argv.slice(2).map(Number);
const AT_ONCE = 40;
/** Megabytes that the heap may gain after the first round. */
const HEAP_SLACK = 5;
const COUNTS = ['scratch', 'descriptors', 'children', 'files'];

const server = fork(new URL('./load/server.ts', import.meta.url), {
  execArgv: ['--import', 'tsx', '--expose-gc'],
  env: { ...process.env, TMPDIR: tempFolder() },
});
const [{ port }] = await once(server, 'message');
const { kinds, huge } = visitors(port);
const readings = {};

async function read(name: string) {
  // Longer than a connection that was turned away may linger.
  await setTimeout(6000);
  server.send('report');
  [readings[name]] = await once(server, 'message');
}

try {
  const all = Object.values(kinds);
  for (let round = 1; round <= rounds; round++) {
    let started = 0;
    const keepVisiting = async () => {
      while (started < visits) await all[started++ % all.length]();
    };
    await Promise.all(Array.from({ length: AT_ONCE }, keepVisiting));
    await read(`${round * visits} visits`);
  }
  await huge();
  await read('and a 500 MB form');
} finally {
  server.disconnect();
  console.table(readings);
}

const [first, ...later] = Object.values(readings);
const hasLeaked = (reading) =>
  COUNTS.some((count) => reading[count] > first[count]) || reading.heap > first.heap + HEAP_SLACK;
if (first.scratch || first.files !== 1 || later.some(hasLeaked)) throw new Error('Something leaked.');
