import { setTimeout } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import * as assert from 'uvu/assert';
import { allFinished } from '../../../src/limit.js';
import { wipe } from './install.js';
import { operations, SEEDED, seed, seededRandom } from './operations.js';
import { startWriter } from './processes.js';
import { assertPromise, firstSave, spotCheck, tagsOf, transactionsEnded, whileReading } from './promise.js';

// Runs of several processes, which the specs and the soak script share. Each gives its counts.

const ALBUM = 1;

/** Writers fight over one record, and all append to another. */
export async function race(app, { seed: start, writers = 3, count }) {
  await prepare(app);
  const jobs = Array.from({ length: writers }, (_, n) => ({
    seed: start + n,
    count,
    ids: [2],
    albumId: ALBUM,
  }));
  let events = [];
  let checks = 0;
  const reads = await whileReading(app, async () => {
    let isOver = false;
    const racing = runTogether(app, jobs).finally(() => {
      isOver = true;
    });
    const checking = async () => {
      for (; !isOver; await setTimeout(40)) if (await spotCheck(app, 2).catch(unlessDeadlock)) checks++;
    };
    [events] = await allFinished([racing, checking()]);
  });
  await assertPromise(app, { note: `The race with seed ${start}` });
  const appended = valuesOf(events, 'appended');
  assert.equal((await tagsOf(app))[0].photos.toSorted(), appended.toSorted(), 'every append survives');
  assert.equal(valuesOf(events, 'warning'), []);
  return {
    done: valuesOf(events, 'done').length,
    lost: valuesOf(events, 'lost').length,
    appended: appended.length,
    reads,
    checks,
  };
}

/** Kills a writer before each lasting step of one operation in turn. Gives those steps. */
export async function killAtEveryStep(app, operation) {
  const steps = [];
  for (let killAt = 1; ; killAt++) {
    await wipe(app);
    const { id } = await seed(app);
    const { events, wasKilled } = await startWriter(app, { operation, id, killAt }).ended;
    const [step = 'its end'] = valuesOf(events, 'killedAt');
    const note = `A kill of ${operation} at step ${killAt} (${step})`;

    await recoverAndCheck(app, note);
    const tags = await tagsOf(app);
    const allowed = [operations[operation].gives, ...(wasKilled ? [[SEEDED]] : [])];
    assert.ok(
      allowed.some((each) => isDeepStrictEqual(each, tags)),
      `${note} left ${JSON.stringify(tags)}`,
    );
    if (!wasKilled) return steps;
    steps.push(step);
  }
}

/** In each round, writers race until all are killed. Every other round meets the last one's wreckage. */
export async function killAtRandom(app, { seed: start, rounds, writers = 2 }) {
  const random = seededRandom(start);
  const total = { kills: 0, done: 0, reads: 0 };
  const appended = [];
  await prepare(app);
  for (let round = 1; round <= rounds; round++) {
    const jobs = Array.from({ length: writers }, () => ({
      seed: random(2 ** 30),
      count: 10_000,
      ids: [2, 3],
      albumId: ALBUM,
      signalAt: 1 + random(100),
      delay: random(6),
    }));
    total.reads += await whileReading(app, async () => {
      const events = await runTogether(app, jobs, async (writer, { delay }) => {
        await writer.signalled;
        await setTimeout(delay);
        if (writer.kill()) total.kills++;
      });
      total.done += valuesOf(events, 'done').length;
      appended.push(...valuesOf(events, 'appended'));
    });
    if (round % 2 === 1 && round < rounds) continue;

    await recoverAndCheck(app, `Round ${round} with seed ${start}`);
    const { photos } = (await tagsOf(app))[0];
    assert.equal(
      appended.filter((tag) => !photos.includes(tag)),
      [],
      'every append that returned survives',
    );
  }
  return total;
}

/** The promise holds after one first save, and a day later nothing is left over. */
async function recoverAndCheck(app, note) {
  await transactionsEnded(app);
  await firstSave(app);
  await assertPromise(app, { leftovers: true, note });
  await firstSave(app, { aDayLater: true });
  await assertPromise(app, { note: `${note}, a day later,` });
}

async function prepare(app) {
  await wipe(app);
  await app.Treasure.create({ id: ALBUM });
  await seed(app, { id: 2 });
}

async function runTogether(app, jobs, meanwhile = async () => {}) {
  const writers = jobs.map((job) => startWriter(app, job));
  try {
    await Promise.all(writers.map(({ ready }) => ready));
    for (const writer of writers) writer.go();
    await Promise.all(writers.map((writer, index) => meanwhile(writer, jobs[index])));
    return (await Promise.all(writers.map(({ ended }) => ended))).flatMap(({ events }) => events);
  } finally {
    for (const writer of writers) writer.kill();
  }
}

function unlessDeadlock(error) {
  if (error.code !== 'ER_LOCK_DEADLOCK') throw error;
}

const valuesOf = (events, name) => events.filter((event) => name in event).map((event) => event[name]);
