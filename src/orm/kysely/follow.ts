import type { Kysely, KyselyPlugin, RawNode } from 'kysely';
import { shared } from '../../shared.js';
import { type Database, foreignTransaction } from '../adapter.js';
import type { Begin } from '../contract.js';
import { internals } from '../transactions/database.js';

/** Any Kysely, for queries whose table is known only at run time. */
export type UntypedDb = Kysely<Record<string, Record<string, unknown>>>;
type Db = Database<UntypedDb>;
type Open = (this: UntypedDb) => Builder;
type Builder = { execute(work?: (db: UntypedDb) => Promise<unknown>): Promise<unknown> };

const FIX = 'Use db.transaction().execute(fn) or transaction(db, fn), which they join.';
const OWN_MODEL = `${FIX} In a migration, declare a model on the db that it is given.`;
const PLAIN = Symbol.for('stash-magic.kysely.transaction');

/** By `clientOf`. Any other Kysely in the process behaves as it always did. */
const followed = shared('kysely.followed', () => new WeakMap<object, Db>());
/** The plugins that mark the connections which `db.connection()` has lent. */
const lent = shared('kysely.lent', () => new WeakSet<object>());

/** What all instances on one pool, or on one lent connection, have in common, whatever their schema and plugins. */
export function clientOf(kysely: UntypedDb): object {
  const { plugins, adapter } = kysely.getExecutor();
  return plugins.find((plugin) => lent.has(plugin)) ?? adapter;
}

/** What `execute` does in place of the builder's own, for each way to get a transaction. */
const EXECUTE: Record<string, (db: Db, builder: Builder, from: UntypedDb) => Builder['execute']> = {
  transaction:
    (_, builder, from) =>
    (work = async () => {}) => {
      const begin = beginOn(from, builder);
      return followed.get(clientOf(from))?.transaction(work, begin) ?? begin(work);
    },

  // It has no callback, so nothing tells which calls are meant to be part of it.
  startTransaction: (db, builder) => () => {
    let state = { isCommitted: false, isRolledBack: false };
    const isOpen = () => !state.isCommitted && !state.isRolledBack;
    const refuse = db.refuseFromHere(isOpen, () => foreignTransaction('db.startTransaction()', FIX));
    return builder.execute().then(
      (trx) => {
        const watched = watchUse(trx as UntypedDb, refuse);
        state = watched as unknown as typeof state;
        return watched;
      },
      (error) => {
        state.isRolledBack = true;
        throw error;
      },
    );
  },

  connection:
    (db, builder) =>
    (work = async () => {}) =>
      builder.execute(async (connection) => {
        const watch = watchForBegin(db);
        const watched = connection.withPlugin(watch.plugin);
        lent.add(watch.plugin);
        const run = async () => work(watched);
        const isOnlyOne = internals(db).driver.hasOneConnection;
        return (isOnlyOne ? refusing(db, 'db.connection(), or a migration', run, OWN_MODEL) : run()).finally(
          watch.stop,
        );
      }),
};

/**
 * The methods are replaced on Kysely's prototype, since a model may be given `db.withSchema(…)` while the
 * application opens its transactions on `db`.
 */
export function followTransactions(kysely: UntypedDb, db: Db): void {
  followed.set(clientOf(kysely), db);
  let prototype = Object.getPrototypeOf(kysely);
  while (Object.getPrototypeOf(prototype)?.transaction) prototype = Object.getPrototypeOf(prototype);
  if (PLAIN in prototype) return;
  Object.defineProperty(prototype, PLAIN, { value: prototype.transaction });

  for (const [method, execute] of Object.entries(EXECUTE)) {
    const open: Open | undefined = prototype[method];
    if (!open) continue;
    prototype[method] = function (this: UntypedDb) {
      const known = followed.get(this.getExecutor().adapter);
      const builder = open.call(this);
      return known && !this.isTransaction
        ? replacing(builder, (each) => execute(known, each, this))
        : builder;
    };
  }
}

/** Opens Kysely's own transaction. On a lent connection, the pool's models cannot join it. */
export function beginOn(kysely: UntypedDb, given?: Builder): Begin<UntypedDb> {
  const builder: Builder = given ?? (Reflect.get(kysely, PLAIN) ?? kysely.transaction).call(kysely);
  const { adapter } = kysely.getExecutor();
  const pool = clientOf(kysely) === adapter ? undefined : followed.get(adapter);
  const what = 'a transaction inside db.connection()';
  return (work) =>
    builder.execute((trx) => (pool ? refusing(pool, what, () => work(trx)) : work(trx))) as never;
}

/** A builder with another `execute`, which its setters keep. */
function replacing(builder: Builder, execute: (builder: Builder) => Builder['execute']): Builder {
  const copy = Object.assign(Object.create(builder), { execute: execute(builder) });
  for (const setter of ['setAccessMode', 'setIsolationLevel'].filter((name) => name in builder))
    copy[setter] = (value: unknown) => replacing(Reflect.get(builder, setter).call(builder, value), execute);
  return copy;
}

async function refusing<T>(db: Db, what: string, work: () => Promise<T>, fix = FIX): Promise<T> {
  let isOpen = true;
  db.refuseFromHere(
    () => isOpen,
    () => foreignTransaction(what, fix),
  );
  try {
    return await work();
  } finally {
    isOpen = false;
  }
}

/** Calls `onUse` at each query of a transaction, and at its end. A helper function may have passed it on. */
function watchUse(trx: UntypedDb, onUse: () => void): UntypedDb {
  const watched = trx.withPlugin({
    transformQuery({ node }) {
      onUse();
      return node;
    },
    transformResult: async ({ result }) => result,
  });
  for (const name of ['commit', 'rollback']) {
    const end = Reflect.get(watched, name).bind(watched);
    Reflect.set(watched, name, () => {
      onUse();
      return end();
    });
  }
  return watched;
}

/** Refuses model calls between a raw BEGIN on a connection and its COMMIT or ROLLBACK. */
function watchForBegin(db: Db): { plugin: KyselyPlugin; stop(): void } {
  let isOpen = false;
  const stop = () => {
    isOpen = false;
  };
  const plugin: KyselyPlugin = {
    transformQuery({ node }) {
      const text = node.kind === 'RawNode' ? ((node as RawNode).sqlFragments[0] ?? '') : '';
      if (/^\s*(commit|end|rollback(?!.*\bto\b))\b/i.test(text)) stop();
      else if (/^\s*(begin|start\s+transaction)\b/i.test(text)) {
        isOpen = true;
        db.refuseFromHere(
          () => isOpen,
          () => foreignTransaction('a transaction begun in SQL', FIX),
        );
      }
      return node;
    },
    transformResult: async ({ result }) => result,
  };
  return { plugin, stop };
}
