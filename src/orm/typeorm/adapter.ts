import { type DataSource, EntityMetadata, getMetadataArgsStorage, type QueryRunner } from 'typeorm';
import { shared } from '../../shared.js';
import {
  type Adapter,
  attachmentNames,
  filesOf,
  invalidOption,
  type ModelClass,
  type OrmTyping,
  requireMembers,
  type SqlAdapter,
  sqlAdapter,
} from '../adapter.js';
import { columnOf, declareColumns, isStashed, takeOver } from './columns.js';
import { followCopies, markCopies } from './copies.js';
import { addDataSource, type Choice, checkDataSource, choose, dataSourceOf } from './data-sources.js';
import { loaded, loadedFrom, setLoaded } from './entities.js';
import { checkInternals } from './internals.js';
import { exposeAttachments } from './serializer.js';
import { refuseUnseen, subscriberFor } from './subscriber.js';
import { ENTITY, keyOf, tableOf } from './table.js';
import { followTenants } from './tenants.js';
import { followManager, followRunner, wrap } from './transactions.js';

const BASE_NAME = 'stash()';

/** Two copies of the library use the first one's, since a data source can be taken over only once. */
const typeorm = shared('typeorm', () => ({
  adapter: createAdapter(),
  watch,
  /** Data sources, and the metadata prototype of each copy of TypeORM. */
  watched: new WeakSet<object>(),
  choose,
  addDataSource,
}));

/**
 * For `stash(Base, { adapter: typeormAdapter(), … })`. Every data source that lists the entity is found
 * by itself. If several are open at once, give the one that handles files, or a function that chooses it.
 */
export function typeormAdapter(dataSource?: Choice): Adapter & { readonly '~typing'?: OrmTyping } {
  if (dataSource !== undefined && typeof dataSource !== 'function') {
    if (typeof dataSource?.createQueryRunner !== 'function') {
      throw invalidOption(
        "typeormAdapter()'s argument",
        'a DataSource, or a function that gives one',
        dataSource,
      );
    }
    typeorm.watch(dataSource);
  }
  watchNewDataSources();
  return {
    ...typeorm.adapter,
    install(Model, attrs) {
      if (dataSource) typeorm.choose(Model, dataSource);
      typeorm.adapter.install?.(Model, attrs);
    },
  };
}

/** TypeORM has no event for this. `initialize` is too early: it may be what imports the entities, by a glob. */
function watchNewDataSources(): void {
  const { prototype } = EntityMetadata;
  if (typeorm.watched.has(prototype)) return;
  requireMembers('TypeORM', prototype, ['build']);
  typeorm.watched.add(prototype);
  const { build } = prototype;
  prototype.build = function (this: EntityMetadata) {
    build.call(this);
    if (!isStashed(this)) return;
    // TypeORM 0.3 calls it `connection`.
    const dataSource: DataSource = this.dataSource ?? Reflect.get(this, 'connection');
    typeorm.watch(dataSource);
    typeorm.addDataSource(this.target as ModelClass, dataSource);
  };
}

function watch(dataSource: DataSource): void {
  if (typeorm.watched.has(dataSource)) return;
  checkInternals(dataSource);
  typeorm.watched.add(dataSource);
  const subscriber = subscriberFor(dataSource, typeorm.adapter);

  const follow = (manager: DataSource['manager']) =>
    followCopies(followManager(dataSource, followTenants(manager, typeorm.adapter)));
  follow(dataSource.manager);
  wrap(dataSource, 'createEntityManager', (create, runner) => follow(create(runner)));

  // `initialize` builds the entities and subscribers again, and every query after it starts here.
  let prepared: unknown;
  wrap(dataSource, 'createQueryRunner', (create, mode) => {
    if (prepared !== dataSource.entityMetadatas) {
      takeOverColumns(dataSource);
      if (!dataSource.subscribers.includes(subscriber)) dataSource.subscribers.push(subscriber);
      prepared = dataSource.entityMetadatas;
    }
    return followRunner(dataSource, create(mode));
  });
}

function takeOverColumns({ entityMetadatas }: DataSource): void {
  const bare = entityMetadatas.find(({ targetName }) => targetName === BASE_NAME);
  if (bare) throw invalidOption('An entity', 'a class of your own that extends stash(…)', bare.tableName);
  const columns = entityMetadatas
    .filter(isStashed)
    .flatMap((entity) => attachmentNames(entity.target as object).map((attr) => columnOf(entity, attr)));
  for (const column of new Set(columns)) takeOver(column);
}

function createAdapter(): SqlAdapter<QueryRunner> {
  const idOf = (record: object) =>
    keyOf(loadedFrom.get(record) ?? dataSourceOf(record.constructor), record.constructor).getEntityValue(
      record,
    );

  const adapter: SqlAdapter<QueryRunner> = sqlAdapter<QueryRunner, object>({
    install(Model, attrs) {
      requireMembers('TypeORM', getMetadataArgsStorage(), ['columns', 'tables', 'entityListeners']);
      // TypeORM looks for inherited columns only as far as the first class without a name.
      Object.defineProperty(Model, 'name', { value: BASE_NAME });
      declareColumns(Model, attrs);
      markCopies(Model, attrs);
      exposeAttachments(Model, attrs);
      if (attachmentNames(Object.getPrototypeOf(Model)).length) return;
      refuseUnseen(Model);
      const { reload } = Model.prototype;
      if (!reload) return;
      // BaseEntity's reload copies only the entity's own properties, and attachments are accessors.
      Model.prototype.reload = async function (this: object) {
        await reload.call(this);
        await filesOf(this).reset();
        const fresh = await adapter.find(this.constructor as never, idOf(this));
        loaded.delete(this);
        setLoaded(this, { ...(fresh && loaded.get(fresh)) }, idOf(this));
      };
    },

    id: (record) => (loaded.has(record) ? idOf(record) : null),
    read: (record, column) => loaded.get(record)?.[column],
    write(record, name, value) {
      if (!attachmentNames(record.constructor).includes(name)) Reflect.set(record, name, value);
      else if (loaded.has(record)) setLoaded(record, { [name]: value }, idOf(record));
    },

    table: (Model) => tableOf(dataSourceOf(Model), Model),
    load: (_, row) => Reflect.get(row, ENTITY),
  });

  return {
    ...adapter,
    async lock(Model, id, work, record) {
      const dataSource = record && loadedFrom.get(record);
      if (dataSource?.isInitialized) checkDataSource(Model, dataSource);
      return adapter.lock(Model, id, work, record);
    },
  };
}
