import { sql } from 'kysely';
import { stash } from 'stash-magic';
import { model, transaction } from 'stash-magic/kysely';
import { test } from 'uvu';
import { connect } from '../support/databases.js';
import { conforms, recordSubject } from './support/conformance.js';
import { SPOIL_COMMIT, stopDatabases } from './support/databases.js';

test.after(stopDatabases);

conforms(test, (config, poolSize) => {
  const db = connect(config, { poolSize });
  return {
    ...recordSubject((options) => class Treasure extends stash(model(db, 'treasures'), options) {}),
    transaction: (work) => transaction(db, work),
    spoilCommit: (trx) => sql.raw(SPOIL_COMMIT).execute(trx),
    close: () => db.destroy(),
  };
});

test.run();
