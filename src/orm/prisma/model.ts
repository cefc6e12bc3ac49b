import { invalidOption, type RecordClass, type RecordTable, recordClass } from '../adapter.js';
import { type Delegate, modelInfo, type PrismaClient, type UntypedClient, untyped } from './client.js';
import { databaseOf } from './transaction.js';

/** A generated model's delegate tells its types under a symbol. */
type TypesOf<D> = D extends { [key: symbol]: { types: infer Types } } ? Types : never;
type RowOf<D> = TypesOf<D> extends { payload: { scalars: infer Scalars } } ? Scalars : never;
type ValuesOf<D> =
  TypesOf<D> extends { operations: { createMany: { args: { data: infer Data } } } }
    ? Exclude<Data, unknown[]>
    : never;
type ModelName<Client> = Exclude<keyof Client & string, `$${string}`>;

const OPERATORS = { '=': 'equals', '>=': 'gte', '>': 'gt' };

/** A record class for one model. `key` is its `@id` field, by default `id`. */
export function model<Client extends PrismaClient, Name extends ModelName<Client>>(
  prisma: Client,
  name: Name,
  { key = 'id' }: { key?: (keyof RowOf<Client[Name]> & string) | 'id' } = {},
): RecordClass<RowOf<Client[Name]>, ValuesOf<Client[Name]>> {
  return recordClass(tableOf(untyped(prisma), name, key));
}

function tableOf(client: UntypedClient, name: string, key: string): RecordTable<UntypedClient> {
  const db = databaseOf(client);
  const { dbName, schema, fields } = modelInfo(client, name);
  const keyField = fields.find((field) => field.name === key);
  if (!keyField) throw invalidOption('The key option', `a field of ${name}`, key);

  const mark = db.dialect === 'mysql' ? '`' : '"';
  const quote = (identifier: string) => mark + identifier.replaceAll(mark, mark + mark) + mark;
  const table = schema ? `${quote(schema)}.${quote(dbName)}` : quote(dbName);
  const texts = fields
    .filter((field) => field === keyField || ['String', 'Json'].includes(field.type))
    .map((field) => `${quote(field.dbName ?? field.name)} as ${quote(field.name)}`);
  const byKey = `${quote(keyField.dbName ?? key)} = ${db.dialect === 'postgres' ? '$1' : '?'}`;
  const rows = (on = client): Delegate => Reflect.get(on, name);

  return {
    db,
    key,
    name: table,
    keyType: keyField.type,

    async select({ operator, id, limit, lock }, on = client) {
      const where = id === undefined ? {} : { [key]: { [OPERATORS[operator]]: id } };
      const find = async () => rows(on).findMany({ where, orderBy: { [key]: 'asc' }, take: limit });
      if (lock === undefined) return find();
      const [locked] = await on.$queryRawUnsafe(`select ${texts} from ${table} where ${byKey} ${lock}`, id);
      // The raw texts win: an extension or `omit` may hide them, and MySQL's plain reads see a snapshot.
      return locked ? [{ ...(await find())[0], ...locked }] : [];
    },
    insert: async (data, on) => rows(on).create({ data }),
    update: async (id, data, on) => (await rows(on).updateMany({ where: { [key]: id }, data })).count > 0,
    delete: async (id, on) => rows(on).deleteMany({ where: { [key]: id } }),
  };
}
