import { invalidOption, type Row } from '../adapter.js';

export interface PrismaClient {
  $transaction: unknown;
}

/** What is used of a generated client. Its lock needs SQL names, which only the members with `_` tell. */
export interface UntypedClient {
  $transaction<T>(work: (trx: UntypedClient) => Promise<T>, options: object): Promise<T>;
  $queryRawUnsafe(query: string, ...values: unknown[]): Promise<Row[]>;
  $executeRawUnsafe(query: string, ...values: unknown[]): Promise<number>;
  _activeProvider: string;
  _runtimeDataModel: { models: Record<string, ModelInfo> };
  _engineConfig?: { adapter?: { options?: { schema?: string } } };
}

export interface ModelInfo {
  dbName: string | null;
  schema?: string | null;
  fields: { name: string; kind: string; type: string; dbName?: string | null }[];
}

export interface Delegate {
  findMany(args: object): Promise<Row[]>;
  create(args: object): Promise<Row>;
  updateMany(args: object): Promise<{ count: number }>;
  deleteMany(args: object): Promise<unknown>;
}

export function untyped(prisma: PrismaClient): UntypedClient {
  const client = prisma as UntypedClient;
  if (client?._runtimeDataModel) return client;
  throw invalidOption('The first argument', 'a client of Prisma 7', prisma);
}

/** By its name on the client: `treasure` for the model `Treasure`. */
export function modelInfo(client: UntypedClient, name: string): ModelInfo & { dbName: string } {
  const onClient = (model: string) => model.replace(/^./, (first) => first.toLowerCase());
  const { models } = client._runtimeDataModel;
  const [model, info] = Object.entries(models).find(([each]) => onClient(each) === name) ?? [];
  if (!model || !info) {
    throw invalidOption(
      "model()'s second argument",
      `one of ${Object.keys(models).map(onClient).join(', ')}`,
      name,
    );
  }
  const schema = info.schema ?? client._engineConfig?.adapter?.options?.schema;
  return { ...info, schema, dbName: info.dbName ?? model };
}
