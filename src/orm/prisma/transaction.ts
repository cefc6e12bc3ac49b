import { type Database, database } from '../adapter.js';
import { type PrismaClient, type UntypedClient, untyped } from './client.js';

const MINUTE = 60_000;
/** Prisma's own limits, 2 and 5 seconds, are too short for moving files and making styles. */
const LIMITS = { maxWait: 10 * MINUTE, timeout: 60 * MINUTE };

export function databaseOf(client: UntypedClient): Database<UntypedClient> {
  const isSqlite = client._activeProvider === 'sqlite';
  const abandon = async (error: unknown) => {
    // After a failed COMMIT, Prisma leaves SQLite's transaction open.
    if (isSqlite) await client.$executeRawUnsafe('rollback').catch(() => {});
    throw error;
  };
  return database<UntypedClient>(client, () => ({
    dialect: client._activeProvider,
    begin: (work) => client.$transaction(work, LIMITS).catch(abandon),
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
