import { type Database, database } from '../adapter.js';
import { type PrismaClient, type UntypedClient, untyped } from './client.js';

const MINUTE = 60_000;
/** Prisma's own limits, 2 and 5 seconds, are too short for moving files and making styles. */
const LIMITS = { maxWait: 10 * MINUTE, timeout: 60 * MINUTE };

export function databaseOf(client: UntypedClient): Database<UntypedClient> {
  const isSqlite = client._activeProvider === 'sqlite';
  async function begin<T>(work: (trx: UntypedClient) => Promise<T>): Promise<T> {
    let reachedCommit = false;
    try {
      return await client.$transaction(async (trx) => {
        const result = await work(trx);
        reachedCommit = true;
        return result;
      }, LIMITS);
    } catch (error) {
      // A failed COMMIT leaves SQLite's transaction open. After any other failure, an open one is another's.
      if (isSqlite && reachedCommit) await client.$executeRawUnsafe('rollback').catch(() => {});
      throw error;
    }
  }
  return database<UntypedClient>(client, () => ({
    dialect: client._activeProvider,
    begin,
    run: async (statement, on) => on.$executeRawUnsafe(statement),
    isTransaction: !Reflect.get(client, '$connect'),
    hasOneConnection: isSqlite,
  }));
}

/** Opens a transaction that model calls inside `work` join. Inside another, it is a savepoint. */
export async function transaction<Client extends PrismaClient, T>(
  prisma: Client,
  work: (trx: Omit<Client, '$transaction' | '$connect' | '$disconnect' | '$on' | '$extends'>) => Promise<T>,
): Promise<T> {
  return databaseOf(untyped(prisma)).transaction((trx) => work(trx as unknown as Client));
}
