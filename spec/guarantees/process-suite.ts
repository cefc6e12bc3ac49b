import * as assert from 'uvu/assert';
import { describeSetup, withApp } from './harness/install.js';
import { operationsFor } from './harness/operations.js';
import { killAtEveryStep, killAtRandom, race } from './harness/ordeals.js';

export function raceSuite(test, servers, { count = 70, ...setup }) {
  test(`three processes fight over one record, ${3 * count} times (${describeSetup(setup)})`, () =>
    withApp(servers, { ...setup, flushes: true }, async (app) => {
      const { done, lost, appended, reads, checks } = await race(app, { seed: 1, count });
      assert.is(done + lost, 3 * count);
      assert.ok(
        done > count && appended > 0 && reads > 0 && checks > 0,
        'the writers and the readers got to work',
      );
    }));
}

export function everyStepSuite(test, servers, { only, ...setup }) {
  for (const name of only ?? operationsFor(setup)) {
    test(`SIGKILL at every step of ${name} (${describeSetup(setup)})`, () =>
      withApp(servers, setup, async (app) => {
        const steps = await killAtEveryStep(app, name);
        assert.ok(steps.filter((step) => step === 'commit').length >= 2, `only ${steps} were reached`);
        console.log(`${steps.length} kills`);
      }));
  }
}

export function randomKillSuite(test, servers, { kills, writers = 2, ...setup }) {
  test(`SIGKILL at ${kills} random moments (${describeSetup(setup)})`, () =>
    withApp(servers, { ...setup, flushes: true }, async (app) => {
      const total = await killAtRandom(app, { seed: 1, rounds: kills / writers, writers });
      assert.is(total.kills, kills);
    }));
}
