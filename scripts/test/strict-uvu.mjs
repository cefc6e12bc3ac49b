// uvu, keeping a tally that the runner can trust. On its own uvu swallows what a hook throws, and
// drops the rest of a suite when a spec throws anything but an Error; it exits with 0 both times.
import { renameSync, writeFileSync } from 'node:fs';
import { inspect } from 'node:util';
import * as uvu from 'uvu';

const tally = { declared: 0, passed: 0, failed: 0, skipped: 0, running: undefined, brokenHook: undefined };
let tallyFile;

export function keepTallyIn(file) {
  tallyFile = file;
}

export const exec = uvu.exec;
export const test = suite();

export function suite(name, state) {
  const real = uvu.suite(name, state);
  const declareWith = (add) => (title, spec) => {
    record({ declared: tally.declared + 1 });
    add(title, watchSpec(title, spec));
  };
  const hooks = (kind) =>
    Object.assign((hook) => real[kind](watchHook(`the ${kind} hook`, hook)), {
      each: (hook) => real[kind].each(watchHook(`the ${kind}.each hook`, hook)),
    });

  return Object.assign(declareWith(real), {
    only: declareWith(real.only),
    before: hooks('before'),
    after: hooks('after'),
    run: real.run,
    skip() {
      record({ skipped: tally.skipped + 1 });
      real.skip();
    },
  });
}

function watchSpec(title, spec) {
  return async (context) => {
    record({ running: `"${title}"` });
    try {
      await spec(context);
      record({ running: undefined, passed: tally.passed + 1 });
    } catch (thrown) {
      record({ running: undefined, failed: tally.failed + 1 });
      if (thrown?.cause) console.error(`\nCause in "${title}":`, thrown.cause);
      throw asError(thrown);
    } finally {
      // A failed spec often leaves a server open, which would hold the run until its time limit.
      if (tally.failed > 0 && tally.passed + tally.failed === tally.declared)
        setTimeout(() => process.exit(1), 20_000).unref();
    }
  };
}

function watchHook(label, hook) {
  return async (context) => {
    record({ running: label });
    try {
      await hook(context);
    } catch (thrown) {
      record({ brokenHook: label });
      console.error(`\nThrown in ${label}:`, thrown);
      throw asError(thrown);
    } finally {
      record({ running: undefined });
    }
  };
}

function asError(thrown) {
  return thrown instanceof Error ? thrown : new Error(`Threw ${inspect(thrown)}`);
}

// Written at every change, and atomically, because the process may be killed at any moment.
function record(changes) {
  Object.assign(tally, changes);
  try {
    writeFileSync(`${tallyFile}.new`, JSON.stringify(tally));
    renameSync(`${tallyFile}.new`, tallyFile);
  } catch {
    process.exit(1); // The runner has gone, and its scratch folder with it.
  }
}
