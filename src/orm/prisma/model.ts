import { invalidOption, type RecordClass, type RecordTable, type Row, recordClass } from '../adapter.js';
import { type Delegate, modelInfo, type PrismaClient, type UntypedClient, untyped } from './client.js';
import { databaseOf, withExtensionsOf } from './transaction.js';

/** A generated model's delegate tells its types under a symbol. */
type TypesOf<D> = D extends { [key: symbol]: { types: infer Types } } ? Types : never;
type RowOf<D> = TypesOf<D> extends { payload: { scalars: infer Scalars } } ? Scalars : never;
type ValuesOf<D> =
  TypesOf<D> extends { operations: { createMany: { args: { data: infer Data } } } }
    ? Exclude<Data, unknown[]>
    : never;
type ModelName<Client> = Exclude<keyof Client & string, `$${string}`>;

const OPERATORS = { '=': 'equals', '>=': 'gte', '>': 'gt' };
/** `Prisma.DbNull` as the client sends it. The constant itself is only in the application's generated code. */
const DB_NULL = { toJSON: () => ({ $type: 'Enum', value: 'DbNull' }) };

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
  const { dbName, schema, fields, automatic } = modelInfo(client, name);
  const keyField = fields.find((field) => field.name === key);
  if (!keyField) throw invalidOption('The key option', `a field of ${name}`, key);

  const mark = db.dialect === 'mysql' ? '`' : '"';
  const quote = (identifier: string) => mark + identifier.replaceAll(mark, mark + mark) + mark;
  const table = schema ? `${quote(schema)}.${quote(dbName)}` : quote(dbName);
  const texts = fields
    .filter((field) => field === keyField || ['String', 'Json'].includes(field.type))
    .map((field) => `${quote(field.dbName ?? field.name)} as ${quote(field.name)}`);
  const keyColumn = quote(keyField.dbName ?? key);
  const byKey = `${keyColumn} = ${db.dialect === 'postgres' ? '$1' : '?'}`;
  const rows = async (on?: UntypedClient): Promise<Delegate> =>
    Reflect.get(await withExtensionsOf(client, on), name);

  const isJson = (name: string) => fields.some((field) => field.name === name && field.type === 'Json');
  let jsonAttrs: string[] = [];
  // A Json field would store an attachment's text as one JSON string, and null as JSON's null.
  const toJson = (value: unknown) => (typeof value === 'string' ? JSON.parse(value) : (value ?? DB_NULL));
  const parsing = (values: Row) =>
    Object.fromEntries(
      Object.entries(values).map(([name, value]) => [name, jsonAttrs.includes(name) ? toJson(value) : value]),
    );

  async function find(args: object, on?: UntypedClient): Promise<Row[]> {
    const query = (await rows(on)).findMany(args);
    // The read replicas extension sends every transaction to the primary.
    return !on && '$primary' in client ? ((await client.$transaction([query])) as Row[][]).flat() : query;
  }

  return {
    db,
    key,
    name: table,
    keyColumn,
    keyType: keyField.type,
    install(attrs) {
      jsonAttrs = [...jsonAttrs, ...attrs.filter(isJson)];
    },

    async select({ operator, id, limit, lock }, on) {
      const where = id === undefined ? {} : { [key]: { [OPERATORS[operator]]: id } };
      const args = { where, orderBy: { [key]: 'asc' }, take: limit };
      if (lock === undefined) return find(args, on);
      const locked = await (await withExtensionsOf(client, on)).$queryRawUnsafe(
        `select ${texts} from ${table} where ${byKey} ${lock}`,
        id,
      );
      // The raw texts win: an extension or `omit` may hide them, and MySQL's plain reads see a snapshot.
      return locked.length === 1 ? [{ ...(await find(args, on))[0], ...locked[0] }] : locked;
    },
    insert: async (data, on) => (await rows(on)).create({ data: parsing(data) }),
    async update(id, data, on) {
      const where = { [key]: id };
      const { count } = await (await rows(on)).updateMany({ where, data: parsing(data) });
      if (!count || !automatic.length) return count > 0;
      const select = Object.fromEntries(automatic.map((field) => [field, true]));
      return (await find({ where, select }, on))[0] ?? true;
    },
    delete: async (id, on) => (await rows(on)).deleteMany({ where: { [key]: id } }),
  };
}
