import * as assert from 'uvu/assert';
import { describeSetup, warningsDuring, wipe, withApp } from './harness/install.js';
import { operations, operationsFor, seed } from './harness/operations.js';
import { assertPromise, firstSave, snapshot, tagsOf } from './harness/promise.js';
import { fault } from './harness/steps.js';

const CODES = { put: 'ENOSPC', write: 'ENOSPC', move: 'EIO', commit: 'EIO' };

/** Fails one step, or with `lasts` every step from there on. Gives what the operation threw, if it got there. */
async function failAt(app, position, lasts, operate) {
  let count = 0;
  let first = '';
  app.around = async (step, run) => {
    if (++count < position || (count > position && !lasts)) return run();
    first ||= step;
    throw fault(CODES[step.split(' ')[0]] ?? 'EACCES', step);
  };
  let error = null;
  await warningsDuring(() =>
    operate().catch((thrown) => {
      error = thrown;
    }),
  );
  app.around = undefined;
  return first && { step: first, error };
}

/** A full disk, a refused permission, a failed rename or a failed COMMIT, at each step of each operation. */
export function faultsSuite(test, servers, { only, ...setup }) {
  for (const name of only ?? operationsFor(setup)) {
    test(`a fault at any step of ${name} loses nothing (${describeSetup(setup)})`, () =>
      withApp(servers, setup, async (app) => {
        for (const lasts of [false, true]) {
          let position = 1;
          while (await survivesFault(app, name, position, lasts)) position++;
          assert.ok(position > 2, 'the operation has steps to fail');
        }
      }));
  }
}

/** While nothing can be deleted, a refused write-once file stays at its own key. It must be gone a day later. */
async function withoutWriteOnce(app) {
  const { rows, files } = await snapshot(app);
  return {
    rows,
    files: Object.fromEntries(Object.entries(files).filter(([key]) => !key.startsWith('files/new-'))),
  };
}

async function survivesFault(app, name, position, lasts) {
  await wipe(app);
  const record = await seed(app);
  const before = await snapshot(app);
  const struck = await failAt(app, position, lasts, () => operations[name].run(app, record, 'new'));
  if (!struck) return false;
  const { step, error } = struck;
  const note = `A ${lasts ? 'lasting' : 'passing'} fault at step ${position} of ${name} (${step})`;
  const isCommitted = !error || error.code === 'SETTLE_FAILED';

  if (!isCommitted) {
    assert.match(error.message, /ENOSPC|EIO|EACCES/, `${note} gave ${error.stack}`);
    // A restyle is several small changes, each sound by itself.
    if (name !== 'restyle') assert.equal(await (lasts ? withoutWriteOnce : snapshot)(app), before, note);
    if (name !== 'restyle' && !lasts) await assertPromise(app, { note });
  }
  // The same process's next save, of any record, finishes the work.
  await app.Treasure.from({ id: 0 }).save();
  if (isCommitted) assert.equal(await tagsOf(app), operations[name].gives, note);
  await assertPromise(app, { leftovers: true, note });
  await firstSave(app, { aDayLater: true });
  await assertPromise(app, { note: `${note}, a day later,` });
  return true;
}
