import type { DataSource, QueryRunner } from 'typeorm';
import {
  type Adapter,
  attachmentNames,
  filesOf,
  invalidOption,
  type OrmTyping,
  type SqlAdapter,
  sqlAdapter,
} from '../adapter.js';
import { columnOf, declareColumns, loaded, takeOver } from './columns.js';
import { isStashed, subscriberFor } from './subscriber.js';
import { ENTITY, keyOf, tableOf } from './table.js';
import { followTransactions, wrap } from './transactions.js';

const BETWEEN = 'stash()';
const adapters = new WeakMap<DataSource, Adapter>();

/** For `stash(Base, { adapter: typeormAdapter(dataSource), … })`. The data source may be initialised later. */
export function typeormAdapter(dataSource: DataSource): Adapter & { readonly '~typing'?: OrmTyping } {
  if (typeof dataSource?.createQueryRunner !== 'function') {
    throw invalidOption(
      "typeormAdapter()'s argument",
      'a DataSource (is there an import cycle?)',
      dataSource,
    );
  }
  const adapter = adapters.get(dataSource) ?? adapterFor(dataSource);
  adapters.set(dataSource, adapter);
  return adapter;
}

function adapterFor(dataSource: DataSource): Adapter {
  const idOf = (record: object) => keyOf(dataSource, record.constructor).getEntityValue(record);
  const adapter: SqlAdapter<QueryRunner> = sqlAdapter<QueryRunner, object>({
    install(Model, attrs) {
      // TypeORM looks for inherited columns only as far as the first class without a name.
      Object.defineProperty(Model, 'name', { value: BETWEEN });
      declareColumns(Model, attrs);
      const { reload } = Model.prototype;
      if (!reload) return;
      // BaseEntity's own copies only the entity's own properties.
      Model.prototype.reload = async function (this: object) {
        await reload.call(this);
        await filesOf(this).reset();
        const fresh = await adapter.find(this.constructor as never, idOf(this));
        loaded.set(this, { ...(fresh && loaded.get(fresh)) });
      };
    },

    id: (record) => (loaded.has(record) ? idOf(record) : null),
    read: (record, column) => loaded.get(record)?.[column],
    write(record, name, value) {
      if (!attachmentNames(record.constructor).includes(name)) Reflect.set(record, name, value);
      else if (loaded.has(record)) loaded.set(record, { ...loaded.get(record), [name]: value });
    },

    table: (Model) => tableOf(dataSource, Model),
    load: (_, row) => Reflect.get(row, ENTITY),
  });
  const subscriber = subscriberFor(dataSource, adapter);
  followTransactions(dataSource);

  // `initialize` builds the entities and subscribers anew, and every query after it starts here.
  let prepared: unknown;
  wrap<DataSource, QueryRunner>(dataSource, 'createQueryRunner', (create, mode) => {
    if (prepared !== dataSource.entityMetadatas) prepare();
    return create(mode);
  });
  function prepare() {
    const bare = dataSource.entityMetadatas.find(({ targetName }) => targetName === BETWEEN);
    if (bare) throw invalidOption('An entity', 'a class of your own that extends stash(…)', bare.tableName);
    const columns = dataSource.entityMetadatas
      .filter(isStashed)
      .flatMap((entity) => attachmentNames(entity.target as object).map((attr) => columnOf(entity, attr)));
    for (const column of new Set(columns)) takeOver(column);
    if (!dataSource.subscribers.includes(subscriber)) dataSource.subscribers.push(subscriber);
    prepared = dataSource.entityMetadatas;
  }

  return adapter;
}
