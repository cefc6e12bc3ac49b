import { type DataSource, Equal, MoreThan, MoreThanOrEqual, type QueryRunner } from 'typeorm';
import {
  attachmentNames,
  copiedColumns,
  invalidOption,
  type ModelClass,
  type Row,
  type Table,
} from '../adapter.js';
import { rootOf } from './cascades.js';
import { columnOf, Stored } from './columns.js';
import { loaded } from './entities.js';
import { databaseOf } from './transactions.js';

const OPERATORS = { '=': Equal, '>=': MoreThanOrEqual, '>': MoreThan };
/** The key under which a selected row holds the entity that it was read from. */
export const ENTITY = Symbol('entity');

export function keyOf(dataSource: DataSource, Model: object) {
  const { name, primaryColumns } = dataSource.getMetadata(Model as ModelClass);
  const [key, ...others] = primaryColumns;
  if (key && !others.length) return key;
  throw invalidOption(`${name}'s primary key`, 'one column, to name its folder', primaryColumns.length);
}

/** An entity's rows, including the soft-deleted ones. */
export function tableOf(dataSource: DataSource, Model: object): Table<QueryRunner> {
  const { driver } = dataSource;
  const metadata = dataSource.getMetadata(Model as ModelClass);
  const key = keyOf(dataSource, Model);
  const attrs = attachmentNames(Model);
  const path = metadata.tablePath.split('.').map((part) => driver.escape(part));

  const hasAttachments = ({ constructor: Entity }: object) =>
    attrs.every((attr) => attachmentNames(Entity).includes(attr));
  const rowOf = (entity: Row) => ({
    ...Object.fromEntries(copiedColumns(Model).map((name) => [name, entity[name]])),
    ...loaded.get(entity),
    [key.propertyName]: key.getEntityValue(entity),
    [ENTITY]: entity,
  });

  return {
    db: databaseOf(dataSource),
    name: path.join('.'),
    key: key.propertyName,
    keyColumn: driver.escape(key.databaseName),
    keyType: driver.normalizeType(key),

    async select({ operator, id, limit, lock }, runner) {
      const hidden = attrs.filter((attr) => !columnOf(metadata, attr).isSelect);
      // Without a runner of the primary, TypeORM would read from a replica.
      const primary = runner ?? dataSource.createQueryRunner('master');
      // With single-table inheritance, a row that has become another class is not a deleted row.
      const { target } = operator === '=' ? rootOf(metadata) : metadata;
      const query = dataSource
        .createQueryBuilder<Row>(target, 'stashed', primary)
        .addSelect(hidden.map((attr) => `stashed.${attr}`))
        .withDeleted()
        .cache(false);
      if (id !== undefined) query.where(key.createValueMap(OPERATORS[operator](id)));
      if (operator !== '=') query.orderBy(`stashed.${key.propertyPath}`).limit(limit);
      if (lock) query.setLock(lock === 'for update' ? 'pessimistic_write' : 'for_no_key_update');
      const { raw, entities } = await query.getRawAndEntities().finally(() => runner ?? primary.release());
      // TypeORM merges rows with the same id into one entity, which would hide a key that is not unique.
      const all = operator === '=' ? raw.slice(0, limit).flatMap(() => entities) : entities;
      return all.filter((entity) => lock !== undefined || hasAttachments(entity)).map(rowOf);
    },

    // In SQL, since the query builder would also change the entity's version and update date.
    async update(id, values, runner) {
      const entries = [...Object.entries(values), [key.propertyName, id] as const];
      const terms = entries.map(
        ([name], index) =>
          `${driver.escape(columnOf(metadata, name).databaseName)} = ${driver.createParameter(name, index)}`,
      );
      const parameters = entries.map(([name, value]) =>
        driver.preparePersistentValue(
          attrs.includes(name) ? new Stored(value) : value,
          columnOf(metadata, name),
        ),
      );
      const statement = `UPDATE ${path.join('.')} SET ${terms.slice(0, -1)} WHERE ${terms.at(-1)}`;
      await dataSource.query(statement, parameters, runner);
      return true;
    },
  };
}
