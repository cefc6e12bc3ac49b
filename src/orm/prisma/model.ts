import {
  asBound,
  asKey,
  type Id,
  invalidOption,
  type RecordClass,
  type Row,
  recordClass,
  type TableGateway,
  takingTurns,
} from '../adapter.js';
import {
  type Delegate,
  dialectOf,
  modelInfo,
  type PrismaClient,
  type UntypedClient,
  untyped,
} from './client.js';
import { transactions } from './transaction.js';

/** A generated model's delegate tells its types under a symbol. */
type TypesOf<D> = D extends { [key: symbol]: { types: infer Types } } ? Types : never;
type RowOf<D> = TypesOf<D> extends { payload: { scalars: infer Scalars } } ? Scalars : never;
type ValuesOf<D> =
  TypesOf<D> extends { operations: { createMany: { args: { data: infer Data } } } }
    ? Exclude<Data, unknown[]>
    : never;
type ModelName<Client> = Exclude<keyof Client & string, `$${string}`>;

const LOCKS = { postgres: 'for no key update', mysql: 'for update', sqlite: '' };

/** A record class for one model. `key` is its `@id` field, by default `id`. */
export function model<Client extends PrismaClient, Name extends ModelName<Client>>(
  prisma: Client,
  name: Name,
  { key = 'id' }: { key?: (keyof RowOf<Client[Name]> & string) | 'id' } = {},
): RecordClass<RowOf<Client[Name]>, ValuesOf<Client[Name]>> {
  const plain = gateway(untyped(prisma), name, key);
  return recordClass(dialectOf(plain.db) === 'sqlite' ? takingTurns(plain) : plain);
}

function gateway(db: UntypedClient, name: string, key: string): TableGateway<UntypedClient> {
  const dialect = dialectOf(db);
  const { dbName, schema, fields } = modelInfo(db, name);
  const keyField = fields.find((field) => field.name === key);
  if (!keyField) throw invalidOption('The key option', `a field of ${name}`, key);

  const mark = dialect === 'mysql' ? '`' : '"';
  const quote = (identifier: string) => mark + identifier.replaceAll(mark, mark + mark) + mark;
  const table = schema ? `${quote(schema)}.${quote(dbName)}` : quote(dbName);
  const texts = fields.filter((field) => field === keyField || ['String', 'Json'].includes(field.type));
  const lockQuery =
    `select ${texts.map((field) => `${quote(field.dbName ?? field.name)} as ${quote(field.name)}`).join(', ')} ` +
    `from ${table} where ${quote(keyField.dbName ?? key)} = ${dialect === 'postgres' ? '$1' : '?'} ${LOCKS[dialect]}`;

  const rows = (on: UntypedClient): Delegate => Reflect.get(on, name);
  const keyOf = (id: Id) => asKey(id, keyField.type, dialect);
  const lockId = async (on: UntypedClient, id: Id) => {
    await on.$executeRawUnsafe('select pg_advisory_xact_lock(hashtextextended($1, 0))', `${dbName}/${id}`);
  };

  /** The client does not tell a uuid column from a text one, so only PostgreSQL can refuse such an id. */
  async function byKey(on: UntypedClient, id: Id, query: (key: Id) => Promise<Row | null | undefined>) {
    const value = keyOf(id);
    if (value === undefined) return undefined;
    const mayFail = dialect === 'postgres' && typeof value === 'string' && !asKey(id, 'uuid', dialect);
    const attempt = () => query(value);
    try {
      return (await (mayFail && on !== db ? transactions.transaction(db, attempt) : attempt())) ?? undefined;
    } catch (error) {
      if (mayFail && /invalid input syntax for type uuid/.test(String(error))) return undefined;
      throw error;
    }
  }
  const find = (on: UntypedClient, id: Id) =>
    byKey(on, id, (value) => rows(on).findFirst({ where: { [key]: value } }));

  return {
    db,
    transactions,
    key,
    find,
    lockId: dialect === 'postgres' ? lockId : undefined,

    async page(on, { from, after, limit }) {
      const gte = from === undefined ? undefined : asBound(from, keyField.type, dialect);
      const start = { ...(gte !== undefined && { gte }), ...(after !== undefined && { gt: after }) };
      return rows(on).findMany({ where: { [key]: start }, orderBy: { [key]: 'asc' }, take: limit });
    },
    insert: async (on, data) => rows(on).create({ data }),
    async update(on, id, data) {
      const { count } = await rows(on).updateMany({ where: { [key]: keyOf(id) ?? id }, data });
      return count > 0 || (await find(on, id)) !== undefined;
    },
    async delete(on, id) {
      await rows(on).deleteMany({ where: { [key]: keyOf(id) ?? id } });
    },

    async lockRow(on, id) {
      // SQLite has one lock for the whole file, which a write takes even if it matches no row.
      if (dialect === 'sqlite') await on.$executeRawUnsafe(`delete from ${table} where 0`);
      const locked = await byKey(on, id, async (value) => (await on.$queryRawUnsafe(lockQuery, value))[0]);
      // The raw texts win: an extension or `omit` may hide them, and MySQL's plain reads see a snapshot.
      return locked && { ...(await find(on, id)), ...locked };
    },
  };
}
