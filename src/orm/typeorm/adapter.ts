import type { DataSource, QueryRunner } from 'typeorm';
import {
  type Adapter,
  attachmentNames,
  invalidOption,
  type ModelClass,
  type OrmTyping,
  resetFiles,
} from '../adapter.js';
import { columnOf, declareColumns, loaded, takeOver } from './columns.js';
import { dialectOf, Rows } from './rows.js';
import { isStashed, subscriberFor } from './subscriber.js';
import { RunnerWatch, wrap } from './transactions.js';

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
  const watch = new RunnerWatch(dataSource, dialectOf(dataSource) === 'sqlite');
  const subscriber = subscriberFor(dataSource, watch);
  const rowsOf = (Model: object) => new Rows(dataSource, Model as ModelClass);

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

  return {
    install(Model, attrs) {
      // TypeORM looks for inherited columns only as far as the first class without a name.
      Object.defineProperty(Model, 'name', { value: BETWEEN });
      declareColumns(Model, attrs);
      const { reload } = Model.prototype;
      if (!reload) return;
      // BaseEntity's own copies only the entity's own properties.
      Model.prototype.reload = async function (this: object) {
        await reload.call(this);
        await resetFiles(this);
        const rows = rowsOf(this.constructor);
        const fresh = await rows.find(rows.key.getEntityValue(this), watch.of(this)?.handle);
        loaded.set(this, { ...(fresh && loaded.get(fresh)) });
      };
    },

    id: (record) => (loaded.has(record) ? rowsOf(record.constructor).key.getEntityValue(record) : null),
    read: (record, column) => loaded.get(record)?.[column],
    write(record, name, value) {
      if (!attachmentNames(record.constructor).includes(name)) Reflect.set(record, name, value);
      else if (loaded.has(record)) loaded.set(record, { ...loaded.get(record), [name]: value });
    },

    find: async (Model, id) => rowsOf(Model).find(id, watch.of()?.handle),
    all: (Model, { from }) => rowsOf(Model).all(from, () => watch.of()?.handle),
    lock: (Model, id, work, joining) =>
      watch.transact(joining, async (runner) => work(await rowsOf(Model).lock(id, runner))),
    afterTransaction: (record, work) => watch.afterTransaction(record, work),
    track: (record, work) => watch.track(record, work),
  };
}
