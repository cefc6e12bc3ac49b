import type { Dialect } from './contract.js';

/** Runs a statement, and gives the text of its `name` column. */
export type Lookup = (statement: string, values?: string[]) => Promise<string[]>;

const FULL_NAME = `select nspname || '.' || relname as name
  from pg_class join pg_namespace on pg_namespace.oid = relnamespace`;

/** A view of one table has that table's rows, so it counts as the table. */
const RESOLVE = `${FULL_NAME} where pg_class.oid = (
  select case when count(distinct refobjid) = 1 then min(refobjid::bigint)::oid else to_regclass($1::text)::oid end
  from pg_rewrite join pg_depend on classid = 'pg_rewrite'::regclass and objid = pg_rewrite.oid
  where ev_class = to_regclass($1::text) and ev_type = '1'
    and refclassid = 'pg_class'::regclass and refobjid <> ev_class)`;

const MYSQL_TABLES = `select concat(if(table_schema = database(), '', concat(table_schema, '.')), table_name) as name
  from information_schema.tables where table_type not like '%VIEW'`;

const SQLITE_TABLES = `select lower(iif(schema = 'main', name, schema || '.' || name)) as name
  from pragma_table_list where type <> 'view'`;

/** The schema, if any, and the table of a name as it is written in SQL. */
export function nameParts(name: string): string[] {
  return Array.from(name.matchAll(/(["`])((?:(?!\1).|\1\1)*)\1|[^.]+/g), ([bare, mark, quoted = '']) =>
    mark ? quoted.replaceAll(mark + mark, mark) : bare,
  );
}

/** Only PostgreSQL's includes the connection's own schema, so that databases with the same table agree. */
export async function tableIdentity(name: string, dialect: Dialect, lookup: Lookup): Promise<string> {
  const parts = nameParts(name);
  const written = parts.join('.');
  if (dialect === 'postgres') return (await lookup(RESOLVE, [name]))[0] ?? written;
  if (dialect === 'sqlite')
    return written.replace(/[A-Z]/g, (each) => each.toLowerCase()).replace(/^main\./, '');
  const isOwn = parts.length > 1 && (await lookup('select database() as name'))[0] === parts[0];
  return isOwn ? parts.slice(1).join('.') : written;
}

export async function hasTable(identity: string, dialect: Dialect, lookup: Lookup): Promise<boolean> {
  if (dialect === 'sqlite') return (await lookup(SQLITE_TABLES)).includes(identity);
  if (dialect === 'postgres') {
    const statement = `${FULL_NAME} where relkind in ('r', 'p', 'f') and nspname || '.' || relname = $1::text`;
    return (await lookup(statement, [identity])).length > 0;
  }
  const names = await lookup(
    identity.includes('.') ? MYSQL_TABLES : `${MYSQL_TABLES} and table_schema = database()`,
  );
  const [ignoresCase] = await lookup("select 'yes' as name from dual where @@lower_case_table_names > 0");
  return names.some((name) =>
    ignoresCase ? name.toLowerCase() === identity.toLowerCase() : name === identity,
  );
}

/** PostgreSQL's INHERITS and partitions: a child's row is its parent's too, unless another has its id there. */
export async function sharesRow(
  name: string,
  identity: string,
  keyColumn: string,
  id: string,
  lookup: Lookup,
) {
  const [findAnother] = await lookup(
    `with recursive pair (oid) as (values (to_regclass($1::text)::oid), ((select pg_class.oid from pg_class
        join pg_namespace on pg_namespace.oid = relnamespace where nspname || '.' || relname = $2::text))),
      lineage (child, parent) as (select inhrelid, inhparent from pg_inherits join pair on inhrelid = oid
        union select child, inhparent from lineage join pg_inherits on inhrelid = parent)
    select format('select 1 as name from %s where %I = %L and tableoid <> %s', parent::regclass, $3::text, $4::text, child)
      as name from lineage join pair on parent = oid`,
    [name, identity, nameParts(keyColumn).at(-1) ?? '', id],
  );
  return findAnother !== undefined && !(await lookup(findAnother)).length;
}

export async function databaseName(dialect: Dialect, lookup: Lookup): Promise<string> {
  const statements = {
    postgres: 'select current_database()::text as name',
    mysql: 'select database() as name',
    sqlite: 'select file as name from pragma_database_list where seq = 0',
  };
  return (await lookup(statements[dialect]))[0] ?? '';
}

/** The columns that an insert may not set. */
export function generatedColumns(name: string, dialect: Dialect, lookup: Lookup): Promise<string[]> {
  if (dialect === 'postgres') {
    const statement = `select attname::text as name from pg_attribute
      where attrelid = to_regclass($1::text) and (attgenerated <> '' or attidentity = 'a')`;
    return lookup(statement, [name]);
  }
  // Only PostgreSQL's statements take values, so the names go as hex.
  const [table, schema] = nameParts(name)
    .toReversed()
    .map((part) => `x'${Buffer.from(part).toString('hex')}'`);
  if (dialect === 'sqlite')
    return lookup(
      `select name from pragma_table_xinfo(cast(${table} as text), cast(${schema ?? "'main'"} as text)) where hidden > 1`,
    );
  return lookup(`select concat(column_name) as name from information_schema.columns
    where table_schema = ${schema ?? 'database()'} and table_name = ${table} and generation_expression <> ''`);
}

/** Whether a row's property stands for a column, as `coverImage` does for `cover_image`. */
export function isSameName(property: string, column: string): boolean {
  const plain = (name: string) => name.replaceAll('_', '').toLowerCase();
  return plain(property) === plain(column);
}
