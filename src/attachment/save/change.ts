import { isError, StashError } from '../../errors.js';
import type { Id, Row } from '../format/index.js';

/** The files of one save or destroy. Call `beforeWrite`, write the row, call `afterWrite`, commit, then `settle`. */
export interface Change {
  /** True when no attachment changes, so that the row needs no lock and no transaction. */
  readonly isEmpty: boolean;
  /** Takes the row as it is now, read under its lock (nothing for an insert). Gives the columns to write. */
  beforeWrite(row?: Row | null): Row;
  /**
   * Records which row the files are for. It belongs in the transaction, after the write. After an insert, it
   * calls `update` to write the new id into the columns. Without `update`, that is left to `settle`.
   */
  afterWrite(id: Id, update?: (values: Row) => Promise<unknown>): Promise<void>;
  /** After a rollback, gives the record its uploads back, so that it can be saved again. */
  undo(): void;
  /** Call it once, after the outermost transaction has ended either way, with the error if it failed. */
  settle(failure?: unknown): Promise<void>;
}

/** What `settle` is told of a failure that came before COMMIT was sent, whatever that error says. */
export function rolledBack(cause?: unknown): StashError {
  return new StashError('ROLLED_BACK', 'The transaction was rolled back.', { cause });
}

/** Whether a failed COMMIT got no answer. A wrong yes is safe: it only keeps a stage for longer. */
export function isConnectionFailure(error: unknown): boolean {
  if (!isError(error) || error instanceof StashError) return false;
  const text = `${Reflect.get(error, 'code')} ${error.message}`;
  const signs =
    /ECONN|EPIPE|E(HOST|NET)UNREACH|\bconn(ection)?\b|CONNECTION_|socket|timed? ?out|fetch failed|network|^(08|57P0)/i;
  return signs.test(text) || isConnectionFailure(error.cause);
}

export function alreadySettled(model: string): StashError {
  const message = `This save of ${model} was settled before its row was written, so its files are gone.`;
  return new StashError('ALREADY_SETTLED', `${message} Save it again, and await it within its transaction.`);
}
