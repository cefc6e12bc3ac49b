import { limiter } from '../../limit.js';
import type { TableGateway } from '../gateway.js';

const turns = new WeakMap<object, ReturnType<typeof limiter>>();

/** Runs `work` once everything that was given earlier for the same `db` has finished. */
export function inTurn<T>(db: object, work: () => Promise<T>): Promise<T> {
  const turn = turns.get(db) ?? limiter(1);
  turns.set(db, turn);
  return turn(work);
}

/**
 * For a database with one connection, whose transactions begin `inTurn`: a query from outside waits
 * too, or it would become part of another request's transaction.
 */
export function takingTurns<Handle extends object>(table: TableGateway<Handle>): TableGateway<Handle> {
  const waiting =
    <Args extends unknown[], T>(query: (on: Handle, ...args: Args) => Promise<T>) =>
    (on: Handle, ...args: Args) =>
      on === table.db ? inTurn(on, () => query(on, ...args)) : query(on, ...args);
  return {
    ...table,
    find: waiting(table.find),
    page: waiting(table.page),
    insert: waiting(table.insert),
    update: waiting(table.update),
    delete: waiting(table.delete),
  };
}
