import { foreignTransaction, inTurn, SqlTransactions } from '../adapter.js';
import { dialectOf, type PrismaClient, type UntypedClient, untyped } from './client.js';

const MINUTE = 60_000;
/** Prisma's own limits, 2 and 5 seconds, are too short for moving files and making styles. */
const LIMITS = { maxWait: 10 * MINUTE, timeout: 60 * MINUTE };

export const transactions = new SqlTransactions<UntypedClient>({
  run: async (on, statement) => on.$executeRawUnsafe(statement),
  async begin(client, work) {
    if (!Reflect.get(client, '$connect')) throw foreignTransaction("Prisma's own $transaction()", 'prisma');
    const begin = () => client.$transaction(work, LIMITS);
    if (dialectOf(client) !== 'sqlite') return begin();
    const abandon = async (error: unknown) => {
      // After a failed COMMIT, Prisma leaves SQLite's transaction open.
      await client.$executeRawUnsafe('rollback').catch(() => {});
      throw error;
    };
    return inTurn(client, () => begin().catch(abandon));
  },
});

/** Opens a transaction that model calls inside `work` join. Inside another, it is a savepoint. */
export async function transaction<Client extends PrismaClient, T>(
  prisma: Client,
  work: (trx: Omit<Client, '$transaction' | '$connect' | '$disconnect' | '$on' | '$extends'>) => Promise<T>,
): Promise<T> {
  return transactions.checked(untyped(prisma), (trx) => work(trx as unknown as Client));
}
