// A process that writes, and that is killed while it does. Its one argument is `{ settings, job }` in JSON.
import { once } from 'node:events';
import { writeSync } from 'node:fs';
import { sql } from 'kysely';
import { transaction } from 'stash-magic/kysely';
import { openApp } from './app.js';
import { operations, operationsFor, seededRandom } from './operations.js';

/** The ways to lose a race fairly. */
const LOST = ['RECORD_NOT_FOUND', 'FILE_REPLACED', 'NO_FILE', 'ROLLED_BACK'];
/** Another writer made the same row first, or the database chose this one to give way. */
const REFUSED = ['23505', 'ER_DUP_ENTRY', 'SQLITE_CONSTRAINT_PRIMARYKEY', 'ER_LOCK_DEADLOCK'];

const { settings, job } = JSON.parse(process.argv[2]);
const app = await openApp(settings);
/** Unbuffered, so that what was said before a kill is heard. */
const report = (event) => writeSync(1, `${JSON.stringify(event)}\n`);

/** Between two steps that change nothing lasting, a kill leaves the same state. */
function isLasting(step) {
  if (settings.storage.kind === 'database') return step === 'commit';
  return /^(put|move|delete|commit|write (?!\.staging))/.test(step);
}

/** One operation, with a SIGKILL just before its `killAt`th step. */
async function runUntilKilled({ operation, id, killAt }) {
  const record = await app.Treasure.find(id);
  let count = 0;
  app.around = (step, run) => {
    if (!isLasting(step) || ++count !== killAt) return run();
    report({ killedAt: step });
    process.kill(process.pid, 'SIGKILL');
  };
  await operations[operation].run(app, record, 'new');
}

/** Operations at random on the records `ids`, and appends to `albumId` that nothing ever removes. */
async function runAtRandom({ seed, count, ids, albumId, signalAt }) {
  const random = seededRandom(seed);
  const names = [...operationsFor(settings).filter((name) => name !== 'create'), 'replace', 'replace'];
  let steps = 0;
  app.around = (_, run) => {
    if (++steps === signalAt) report({ signal: true });
    return run();
  };
  report({ ready: true });
  await once(process.stdin.resume(), 'end');

  for (let turn = 0; turn < count; turn++) {
    const tag = `u${seed}-${turn}`;
    const [name, id, ending] = [names[random(names.length)], ids[random(ids.length)], random(8)];
    try {
      if (ending === 0) {
        await operations.append.run(app, await app.Treasure.find(albumId), tag);
        report({ appended: tag });
      } else {
        const record = await app.Treasure.find(id);
        await endAs(ending, () => operations[record ? name : 'create'].run(app, record, tag, { id }));
      }
      report({ done: true });
    } catch (error) {
      if (![...LOST, ...REFUSED].includes(error.code)) throw error;
      report({ lost: error.code });
    }
  }
}

function endAs(ending, work) {
  if (ending > 2) return work();
  return transaction(app.db, async (trx) => {
    // SQLite refuses to write in a transaction that has read what another has since changed.
    if (settings.database.dialect === 'sqlite') await sql`delete from notes`.execute(trx);
    await work();
    if (ending === 2) throw Object.assign(new Error('Changed my mind'), { code: 'ROLLED_BACK' });
  });
}

process.on('warning', (warning) => warning.name === 'StashWarning' && report({ warning: warning.message }));
await (job.operation ? runUntilKilled(job) : runAtRandom(job));
await app.close();
