import { type DataSource, Equal, MoreThan, MoreThanOrEqual, type QueryRunner } from 'typeorm';
import {
  attachmentNames,
  copiedColumns,
  invalidOption,
  type ModelClass,
  type Row,
  type Table,
} from '../adapter.js';
import { columnOf, loaded, Stored } from './columns.js';
import { databaseOf } from './transactions.js';

const OPERATORS = { '=': Equal, '>=': MoreThanOrEqual, '>': MoreThan };
/** Under this key, a selected row holds the entity that it was read from. */
export const ENTITY = Symbol('entity');

export function keyOf(dataSource: DataSource, Model: object) {
  const { name, primaryColumns } = dataSource.getMetadata(Model as ModelClass);
  const [key, ...others] = primaryColumns;
  if (key && !others.length) return key;
  throw invalidOption(`${name}'s primary key`, 'one column, to name its folder', primaryColumns.length);
}

/** An entity's rows, the soft-deleted ones too. */
export function tableOf(dataSource: DataSource, Model: object): Table<QueryRunner> {
  const { driver } = dataSource;
  const metadata = dataSource.getMetadata(Model as ModelClass);
  const key = keyOf(dataSource, Model);
  const attrs = attachmentNames(Model);
  const path = metadata.tablePath.split('.').map((part) => driver.escape(part));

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
    keyType: driver.normalizeType(key),

    async select({ operator, id, limit, lock }, runner) {
      const hidden = attrs.filter((attr) => !columnOf(metadata, attr).isSelect);
      const query = dataSource
        .createQueryBuilder<Row>(metadata.target, 'stashed', runner)
        .addSelect(hidden.map((attr) => `stashed.${attr}`))
        .withDeleted()
        .cache(false);
      if (id !== undefined) query.where(key.createValueMap(OPERATORS[operator](id)));
      if (operator !== '=') query.orderBy(`stashed.${key.propertyPath}`).limit(limit);
      if (lock) query.setLock(lock === 'for update' ? 'pessimistic_write' : 'for_no_key_update');
      return (await query.getMany()).map(rowOf);
    },

    // In SQL, since the query builder would also move the entity's version and update date.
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
