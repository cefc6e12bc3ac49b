import { type Database, database } from '../adapter.js';
import { type PrismaClient, type UntypedClient, untyped } from './client.js';

type Work<T> = (trx: UntypedClient) => Promise<T>;

const MINUTE = 60_000;
/** Prisma's own limits, 2 and 5 seconds, are too short for moving files and making styles. */
const LIMITS = { maxWait: 10 * MINUTE, timeout: 60 * MINUTE };

const isTransaction = (client: UntypedClient) => !Reflect.get(client, '$connect');

/**
 * A client shares one `Database` with all that `$extends` makes of it. The first call makes model calls join
 * their `$transaction(fn)` too.
 */
export function databaseOf(client: UntypedClient): Database<UntypedClient> {
  const root = isTransaction(client) ? client : client._originalClient;
  return database<UntypedClient>(root, () => {
    const isSqlite = client._activeProvider === 'sqlite';
    const open = root.$transaction;

    async function begin<T>(from: UntypedClient, work: Work<T>, options?: object): Promise<T> {
      let reachedCommit = false;
      const body: Work<T> = async (trx) => {
        const result = await work(trx);
        reachedCommit = true;
        return result;
      };
      try {
        return (await open.call(from, body, options)) as T;
      } catch (error) {
        // A failed COMMIT leaves SQLite's transaction open. After any other failure, an open one is not ours.
        if (isSqlite && reachedCommit) await client.$executeRawUnsafe('rollback').catch(() => {});
        throw error;
      }
    }

    function $transaction(this: UntypedClient, work: Work<unknown> | unknown[], options?: object) {
      const db = databaseOf(client);
      const plain = () => open.call(this, work, options);
      if (typeof work !== 'function') return isSqlite ? db.inTurn(plain) : plain();
      if (!isTransaction(this)) return db.transaction(work, (body) => begin(this, body, options));
      return db.of(this)?.during(() => db.transaction(() => work(this))) ?? plain();
    }

    if (!isTransaction(client)) Object.assign(root, { $transaction });
    return {
      dialect: client._activeProvider,
      begin: (work) => begin(client, work, LIMITS),
      run: async (statement, on) => (await withExtensionsOf(root, on)).$executeRawUnsafe(statement),
      query: async (statement, values, on) =>
        (await withExtensionsOf(root, on)).$queryRawUnsafe(statement, ...values),
      isTransaction: isTransaction(client),
      hasOneConnection: isSqlite,
    };
  });
}

/** A transaction with the extensions of `client`, whichever client opened it. */
export async function withExtensionsOf(client: UntypedClient, trx = client): Promise<UntypedClient> {
  if (trx._extensions === client._extensions) return trx;
  // Each of a transaction's queries is handed its description.
  const description = await trx._createPrismaPromise(async (each) => each);
  const copy = client._createItxClient(description);
  databaseOf(client).of(trx)?.enlist(copy);
  return copy;
}

/** Opens a transaction that model calls inside `work` join. Inside another, it is a savepoint. */
export async function transaction<Client extends PrismaClient, T>(
  prisma: Client,
  work: (trx: Omit<Client, '$transaction' | '$connect' | '$disconnect' | '$on' | '$extends'>) => Promise<T>,
): Promise<T> {
  const client = untyped(prisma);
  return databaseOf(client).transaction(async (trx) =>
    work((await withExtensionsOf(client, trx)) as unknown as Client),
  );
}
