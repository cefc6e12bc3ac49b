import { isDeepStrictEqual } from 'node:util';
import {
  type DataSource,
  type EntityMetadata,
  type EntitySubscriberInterface,
  getMetadataArgsStorage,
  type QueryRunner,
} from 'typeorm';
import { limiter } from '../../limit.js';
import {
  attachmentNames,
  bypassed,
  type Change,
  copiedColumns,
  filesOf,
  foreignTransaction,
  hasFiles,
  type Id,
  type ModelClass,
  notCopied,
  type Row,
  type SqlAdapter,
  stageSave,
} from '../adapter.js';
import { cascadesOf } from './cascades.js';
import { columnOf, isStashed, Stored, USE_SAVE } from './columns.js';
import { keptOrigins } from './copies.js';
import { checkDataSource, dataSourceOf } from './data-sources.js';
import { isRecord, loaded, loadedFrom, outgoing, setLoaded } from './entities.js';
import { unseenSave } from './internals.js';
import { keyOf, tableOf } from './table.js';
import { databaseOf, inRawTransaction } from './transactions.js';

type Event = { entity?: object; databaseEntity?: object; metadata: EntityMetadata; queryRunner: QueryRunner };

/** Entities whose current event has reached a subscriber. */
const seen = new WeakSet<object>();

/** An entity's listeners run in every data source, so they notice one that lacks the subscriber. */
export function refuseUnseen(Model: ModelClass): void {
  const propertyName = 'stash-magic.checkSeen';
  async function checkSeen(this: object) {
    // Subscribers are called right after the listeners.
    await undefined;
    if (!seen.delete(this)) throw unseenSave(this.constructor.name);
  }
  Object.defineProperty(Model.prototype, propertyName, { value: checkSeen });
  for (const type of ['before-insert', 'before-update'] as const) {
    getMetadataArgsStorage().entityListeners.push({ target: Model, propertyName, type });
  }
}

/** Stages an entity's files before TypeORM's statement, and writes their columns after it. */
export function subscriberFor(
  dataSource: DataSource,
  adapter: SqlAdapter<QueryRunner>,
): EntitySubscriberInterface {
  const db = databaseOf(dataSource);
  const changes = new WeakMap<object, Change>();
  const removals = new WeakMap<QueryRunner, ReturnType<typeof limiter>>();
  const idOf = (entity: object, Model: object = entity.constructor): Id | undefined =>
    keyOf(dataSource, Model).getEntityValue(entity);

  /** Gives `work` the events of stashed entities. Those of a batch run concurrently, so each is tracked. */
  const forRecords = (work: (record: object, event: Event) => Promise<void>) => (event: Event) => {
    const { entity, queryRunner } = event;
    return isRecord(entity) ? adapter.settleAfter(entity, () => work(entity, event), queryRunner) : undefined;
  };

  function checkWritable(Model: { name: string }, runner: QueryRunner): void {
    checkDataSource(Model, dataSource);
    if (!inRawTransaction.has(runner)) return;
    throw foreignTransaction('a transaction that was begun in SQL', 'Use queryRunner.startTransaction().');
  }

  async function stage(record: object, { queryRunner }: Event): Promise<Change> {
    const open = db.of(queryRunner);
    const [attr] = filesOf(record).unsaved();
    if (attr) checkWritable(record.constructor, queryRunner);
    if (attr && !open)
      throw bypassed(record.constructor, attr, 'a statement outside a transaction', USE_SAVE);
    loadedFrom.set(record, dataSource);
    const change = await stageSave(record);
    // No event follows a statement that fails.
    if (!change.isEmpty) open?.afterwards((_, failure) => change.settle(failure));
    open?.onRollback(() => outgoing.delete(record));
    changes.set(record, change);
    return change;
  }

  /** Refuses an entity, or a spread of one, that is saved to another row than the one that has its files. */
  async function refuseCopy(entity: object, { metadata, databaseEntity, queryRunner }: Event) {
    const Model = metadata.target as ModelClass;
    for (const [attr, origin] of Object.entries(keptOrigins(entity))) {
      const id = idOf(databaseEntity ?? entity, Model);
      if (String(id) !== origin) throw notCopied(metadata, attr);
      // An upsert looks like an insert.
      if (!databaseEntity && !(await selectRow(Model, id, queryRunner))) throw notCopied(metadata, attr);
    }
  }

  const beforeInsert = forRecords(async (record, event) => {
    await refuseCopy(record, event);
    loaded.delete(record);
    const own: Row = {};
    for (const [name, value] of Object.entries((await stage(record, event)).beforeWrite())) {
      if (attachmentNames(record.constructor).includes(name)) own[name] = new Stored(value);
      else Reflect.set(record, name, value);
    }
    outgoing.set(record, own);
  });

  const beforeUpdate = forRecords(async (record, event) => {
    const { databaseEntity, metadata } = event;
    const attrs = filesOf(record).unsaved();
    if (!databaseEntity && attrs[0]) throw bypassed(metadata, attrs[0], 'update()', USE_SAVE);
    if (!databaseEntity) return;
    await refuseCopy(record, event);
    // What the entity knows of its files may be stale, and would be written back.
    setLoaded(record, { ...loaded.get(databaseEntity) }, idOf(databaseEntity));
    for (const name of copiedColumns(record.constructor))
      Reflect.set(record, name, Reflect.get(databaseEntity, name));
    const change = await stage(record, event);
    // A save with files is checked when their columns are written.
    if (change.isEmpty && dataSourceOf(record.constructor) === dataSource) {
      const options = { transaction: event.queryRunner, change };
      await adapter.saveRow(record, async () => idOf(record) as Id, options);
    }
    // `map = map` keeps the update, with its listeners and its update date, when nothing else changed.
    const itself = (attr: string) => () => dataSource.driver.escape(columnOf(metadata, attr).databaseName);
    outgoing.set(record, Object.fromEntries(attrs.map((attr) => [attr, itself(attr)])));
  });

  const beforeWrite = (isNew: boolean) => (event: Event) => {
    const { entity, databaseEntity, metadata } = event;
    if (isRecord(entity)) {
      seen.add(entity);
      return (isNew ? beforeInsert : beforeUpdate)(event);
    }
    if (!entity || !isStashed(metadata)) return undefined;
    // A plain object, as `insert`, `update` and `upsert` take.
    const isGiven = (value: unknown) => (isNew ? value != null : value !== undefined);
    const attr = attachmentNames(metadata.target as object).find((name) =>
      isGiven(Reflect.get(entity, name)),
    );
    if (attr) return Promise.reject(bypassed(metadata, attr, 'a plain object', USE_SAVE));
    return isNew || databaseEntity ? refuseCopy(entity, event) : undefined;
  };

  const afterWrite = (isNew: boolean) =>
    forRecords(async (record, { queryRunner: transaction }) => {
      const Model = record.constructor;
      const change = changes.get(record);
      const sent = outgoing.get(record) ?? {};
      changes.delete(record);
      outgoing.delete(record);
      if (change && isNew) {
        const blank = Object.fromEntries(attachmentNames(Model).map((attr) => [attr, null]));
        loaded.set(record, { ...blank, ...loaded.get(record) });
        db.of(transaction)?.onRollback(() => loaded.delete(record));
      }
      if (!change || change.isEmpty) return;
      if (idOf(record) === undefined) throw bypassed(Model, '*', 'a save with reload: false', USE_SAVE);
      if (isNew) await checkInserted(record, sent, transaction);
      const id = idOf(record) as Id;
      // After an insert too, since the columns now record the row's id.
      const statement = (files: Row) =>
        tableOf(dataSource, Model)
          .update(id, files, transaction)
          .then(() => id);
      await adapter.saveRow(record, statement, { transaction, change, isNew });
    });

  async function selectRow(Model: object, id: Id | undefined, runner: QueryRunner) {
    return (await tableOf(dataSource, Model).select({ operator: '=', id, limit: 1 }, runner))[0];
  }

  /** An upsert, or an insert that ignores conflicts, can give the id of another row than it wrote. */
  async function checkInserted(record: object, sent: Row, runner: QueryRunner) {
    const Model = record.constructor;
    const textOf = (attr: string) => (sent[attr] as Stored | undefined)?.value;
    const row = await selectRow(Model, idOf(record), runner);
    const isKept = (text: string, kept: unknown) =>
      // A text that was cut short gets an error of its own.
      typeof kept === 'string' ? kept && text.startsWith(kept) : isDeepStrictEqual(JSON.parse(text), kept);
    const lost = attachmentNames(Model).find(
      (attr) => textOf(attr) && !isKept(`${textOf(attr)}`, row?.[attr]),
    );
    if (lost) throw bypassed(Model, lost, 'an insert that met another row', USE_SAVE);
    // The database may spell the id differently, as it does a uuid in capitals.
    const key = keyOf(dataSource, Model);
    if (row) key.setEntityValue(record, row[key.propertyName]);
  }

  /** TypeORM's own statement comes next. Files are deleted only if their row is gone after the commit. */
  async function deleteFiles(record: object, id: Id | undefined, transaction: QueryRunner) {
    checkWritable(record.constructor, transaction);
    await adapter.deleteRow(record, async () => {}, { transaction, id });
  }

  return {
    afterLoad(entity, event) {
      if (!isRecord(entity)) return;
      loadedFrom.set(entity, dataSource);
      setLoaded(entity, { ...loaded.get(entity) }, idOf(entity));
      db.of(event?.queryRunner)?.enlist(entity);
    },
    beforeInsert: beforeWrite(true),
    beforeUpdate: beforeWrite(false),
    afterInsert: afterWrite(true),
    afterUpdate: afterWrite(false),

    beforeRemove({ entity, entityId, metadata, queryRunner: runner }) {
      const open = db.of(runner);
      if (entityId === undefined || !open) return undefined;
      // A batch's events come at once, and share one connection.
      const inTurn = removals.get(runner) ?? limiter(1);
      removals.set(runner, inTurn);
      const remove = async () => {
        const start = { metadata, entity: metadata.ensureEntityIdMap(entityId) };
        for (const { entity: child } of await cascadesOf(dataSource, runner, start)) {
          const isEmpty = (attr: string) =>
            attr in (loaded.get(child) ?? {}) && !hasFiles(loaded.get(child)?.[attr]);
          if (!attachmentNames(child.constructor).every(isEmpty))
            await deleteFiles(child, idOf(child), runner);
        }
        // An orphan that a relation removes comes with its id alone.
        if (isStashed(metadata))
          await deleteFiles(isRecord(entity) ? entity : metadata.create(), entityId, runner);
      };
      return open.track(inTurn(remove));
    },
  };
}
