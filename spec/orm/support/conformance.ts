import { checkAdapter } from 'stash-magic/testing';
import * as assert from 'uvu/assert';
import { freshDatabase } from './databases.js';

const SETUPS = [
  ['SQLite', 'sqlite', 1],
  ['PostgreSQL', 'postgres', 5],
  ['PostgreSQL with a pool of one', 'postgres', 1],
  ['MariaDB', 'mysql', 5],
];

/** `subjectFor(config, poolSize)` gives what `checkAdapter` takes, and `close`. */
export function conforms(test, subjectFor) {
  for (const [label, dialect, poolSize] of SETUPS) {
    test(`keeps every rule on ${label}`, async () => {
      const subject = await subjectFor(await freshDatabase(dialect), poolSize);
      if (dialect === 'mysql') subject.spoilCommit = undefined;
      const ran = await checkAdapter(subject).finally(() => subject.close());
      assert.is(ran.length, dialect === 'mysql' ? 26 : 27);
    });
  }
}

/** The part of a subject that is the same for every record class. */
export function recordSubject(define) {
  return {
    define,
    build: (Treasure, values) => Treasure.new(values),
    save: (record) => record.save(),
    destroy: (record) => record.destroy(),
  };
}
