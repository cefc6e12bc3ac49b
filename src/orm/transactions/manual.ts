import { shared } from '../../shared.js';
import { enter, framesOf, inside } from './context.js';
import { type Foreign, foreignTransaction } from './foreign.js';

// With Sequelize and TypeORM, a save names the transaction that it belongs in. `addFiles` and the other methods
// that write at once cannot. Beside a transaction that was begun by hand they would commit alone, or wait for
// its locks for ever, so they are refused unless that transaction loaded or saved their record.

type Manual = Foreign & { db?: object };

const owner = shared('orm.manual', () => ({}));

/** Call it synchronously when a transaction is begun by hand. It applies to the rest of the caller's function. */
export function noteManualTransaction(db: object, isOpen: () => boolean, fix: string): Foreign[] {
  const [innermost] = framesOf<Manual>(owner);
  if (innermost && !innermost.db) return [];
  const frame: Manual = {
    owner,
    db,
    error: () => foreignTransaction('an open transaction that did not load or save their record', fix),
    get isOpen() {
      return isOpen();
    },
  };
  enter(frame);
  return [frame];
}

/** For the ORM's own calls, and the `afterStash` that follows them. */
export function ignoringManualTransactions<T>(work: () => Promise<T>): Promise<T> {
  const frame = { owner, isOpen: true };
  return inside(frame, async () => work()).finally(() => {
    frame.isOpen = false;
  });
}

export function refuseBesideManualTransaction(db: object): void {
  const innermost = framesOf<Manual>(owner).find((frame) => !frame.db || frame.db === db);
  if (innermost?.db) throw innermost.error();
}
