import { isDeepStrictEqual } from 'node:util';
import type { DataSource, EntityMetadata, EntitySubscriberInterface, QueryRunner } from 'typeorm';
import {
  attachmentNames,
  bypassed,
  type Change,
  copiedColumns,
  filesOf,
  type Id,
  type Row,
  type SqlAdapter,
  stageSave,
} from '../adapter.js';
import { columnOf, isRecord, loaded, outgoing, Stored, USE_SAVE } from './columns.js';
import { keyOf, tableOf } from './table.js';
import { databaseOf } from './transactions.js';

type Event = { entity?: object; databaseEntity?: object; metadata: EntityMetadata; queryRunner: QueryRunner };

/** Stages an entity's files before TypeORM's statement, and writes their columns after it. */
export function subscriberFor(
  dataSource: DataSource,
  adapter: SqlAdapter<QueryRunner>,
): EntitySubscriberInterface {
  const db = databaseOf(dataSource);
  const changes = new WeakMap<object, Change>();

  /** Gives `work` the events of stashed entities. Those of a batch run side by side, so each is tracked. */
  const forRecords = (work: (record: object, event: Event) => Promise<void>) => (event: Event) => {
    const { entity, queryRunner } = event;
    return isRecord(entity) ? adapter.settleAfter(entity, () => work(entity, event), queryRunner) : undefined;
  };

  async function stage(record: object, { queryRunner }: Event): Promise<Change> {
    const open = db.of(queryRunner);
    const [attr] = filesOf(record).unsaved();
    if (attr && !open)
      throw bypassed(record.constructor, attr, 'a statement outside a transaction', USE_SAVE);
    const change = await stageSave(record);
    // No event follows a statement that fails.
    if (!change.isEmpty) open?.afterwards((_, failure) => change.settle(failure));
    open?.onRollback(() => outgoing.delete(record));
    changes.set(record, change);
    return change;
  }

  const beforeInsert = forRecords(async (record, event) => {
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
    // What the entity knows of its files may be stale, and would be written back.
    loaded.set(record, { ...loaded.get(record), ...loaded.get(databaseEntity) });
    for (const name of copiedColumns(record.constructor))
      Reflect.set(record, name, Reflect.get(databaseEntity, name));
    await stage(record, event);
    // `map = map` keeps the update, with its listeners and its update date, when nothing else changed.
    const itself = (attr: string) => () => dataSource.driver.escape(columnOf(metadata, attr).databaseName);
    outgoing.set(record, Object.fromEntries(attrs.map((attr) => [attr, itself(attr)])));
  });

  const afterWrite = (isNew: boolean) =>
    forRecords(async (record, { queryRunner: transaction }) => {
      const Model = record.constructor;
      const change = changes.get(record);
      changes.delete(record);
      outgoing.delete(record);
      if (change && isNew) {
        const blank = Object.fromEntries(attachmentNames(Model).map((attr) => [attr, null]));
        loaded.set(record, { ...blank, ...loaded.get(record) });
        db.of(transaction)?.onRollback(() => loaded.delete(record));
      }
      if (!change || change.isEmpty) return;
      const id = keyOf(dataSource, Model).getEntityValue(record);
      if (id === undefined) throw bypassed(Model, '*', 'a save with reload: false', USE_SAVE);
      const statement = async (files: Row) => {
        if (isNew) await checkInserted(Model, id, files, transaction);
        else await tableOf(dataSource, Model).update(id, files, transaction);
        return id;
      };
      await adapter.saveRow(record, statement, { transaction, change, isNew });
    });

  /** An upsert, or an insert that ignores conflicts, can give the id of another row than it wrote. */
  async function checkInserted(Model: { name: string }, id: Id, files: Row, runner: QueryRunner) {
    const [row] = await tableOf(dataSource, Model).select({ operator: '=', id, limit: 1 }, runner);
    const isKept = (text: string, kept: unknown) =>
      // A text that was cut short gets an error of its own.
      typeof kept === 'string' ? kept && text.startsWith(kept) : isDeepStrictEqual(JSON.parse(text), kept);
    const lost = attachmentNames(Model).find((attr) => files[attr] && !isKept(`${files[attr]}`, row?.[attr]));
    if (lost) throw bypassed(Model, lost, 'an insert that met another row', USE_SAVE);
  }

  return {
    afterLoad(entity, event) {
      if (!isRecord(entity)) return;
      loaded.set(entity, { ...loaded.get(entity) });
      db.of(event?.queryRunner)?.enlist(entity);
    },
    beforeInsert: (event) => refusePlain(event, (value) => value != null) ?? beforeInsert(event),
    beforeUpdate: (event) => refusePlain(event, (value) => value !== undefined) ?? beforeUpdate(event),
    afterInsert: afterWrite(true),
    afterUpdate: afterWrite(false),

    beforeRemove({ entity, entityId: id, metadata, queryRunner: transaction }) {
      if (id === undefined || !db.of(transaction) || !isStashed(metadata)) return undefined;
      // An orphan that a relation removes comes with its id alone. TypeORM's own statement comes next.
      const record = isRecord(entity) ? entity : metadata.create();
      return adapter.deleteRow(record, async () => {}, { transaction, id });
    },
  };
}

export function isStashed({ target }: EntityMetadata): boolean {
  return typeof target === 'function' && attachmentNames(target).length > 0;
}

/** Rejects if a plain object, as `insert`, `update` and `upsert` take, has a value for an attachment. */
function refusePlain(
  { entity, metadata }: Event,
  isGiven: (value: unknown) => boolean,
): Promise<never> | undefined {
  if (!entity || isRecord(entity) || !isStashed(metadata)) return undefined;
  const attr = attachmentNames(metadata.target as object).find((name) => isGiven(Reflect.get(entity, name)));
  return attr ? Promise.reject(bypassed(metadata, attr, 'a plain object', USE_SAVE)) : undefined;
}
