import { invalidOption, type Row, requireMembers } from '../adapter.js';

export interface PrismaClient {
  $transaction: unknown;
}

/** What is used of a generated client. The members with `_` are private, so they are checked at start-up. */
export interface UntypedClient {
  $transaction(work: unknown, options?: object): Promise<unknown>;
  $queryRawUnsafe(query: string, ...values: unknown[]): Promise<Row[]>;
  $executeRawUnsafe(query: string, ...values: unknown[]): Promise<number>;
  _activeProvider: string;
  _originalClient: UntypedClient;
  _extensions: object;
  _createPrismaPromise(run: (transaction: object) => Promise<object>): PromiseLike<object>;
  _createItxClient(transaction: object): UntypedClient;
  _runtimeDataModel: { models: Record<string, ModelInfo> };
  _engineConfig: { inlineSchema: string; adapter?: { options?: { schema?: string } } };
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

const PRIVATE_MEMBERS = [
  '_activeProvider',
  '_originalClient',
  '_extensions',
  '_createPrismaPromise',
  '_createItxClient',
  '_runtimeDataModel.models',
  '_engineConfig.inlineSchema',
];

export function untyped(prisma: PrismaClient): UntypedClient {
  const client = prisma as UntypedClient;
  if (typeof client?.$queryRawUnsafe !== 'function')
    throw invalidOption('The first argument', 'a Prisma client for an SQL database', prisma);
  requireMembers('Prisma', client, PRIVATE_MEMBERS);
  return client;
}

/** By its name on the client: `treasure` for the model `Treasure`. */
export function modelInfo(
  client: UntypedClient,
  name: string,
): ModelInfo & { dbName: string; automatic: string[] } {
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
  // The data model of Prisma 7 has no @updatedAt, and before 7.10 no @@schema, so they are read from the source.
  const { inlineSchema, adapter } = client._engineConfig;
  const source = inlineSchema.replace(/("(?:[^"\\\n]|\\.)*")|\/\/.*|\/\*[\s\S]*?\*\//g, '$1');
  const [block = ''] =
    new RegExp(`^\\s*(?:model|view)\\s+${model}\\s*\\{[^]*?^\\s*\\}`, 'm').exec(source) ?? [];
  const automatic = Array.from(block.matchAll(/^\s*(\S+)\s.*@updatedAt\b/gm), ([, field = '']) => field);
  // With a driver adapter, Prisma names the schema in every query, whatever the search_path.
  const usual =
    adapter?.options?.schema ?? (adapter && /^postgres/.test(client._activeProvider) ? 'public' : undefined);
  const schema = info.schema ?? /@@schema\(\s*"([^"]+)"/.exec(block)?.[1] ?? usual;
  return { ...info, schema, automatic, dbName: info.dbName ?? model };
}
