import { sql } from 'kysely';
import { model } from 'stash-magic/kysely';
import { connect } from '../../support/databases.js';

/** Kysely as `appsOn` takes it. */
export function openKysely(config, poolSize) {
  const db = connect(config, { poolSize });
  return {
    db,
    Base: model(db, 'treasures'),
    Chest: model(db, 'chests', { key: 'code' }),
    transaction: (work) => db.transaction().execute(work),
    run: (trx, statement) => sql.raw(statement).execute(trx ?? db),
    close: () => db.destroy(),
  };
}
