import type { DataSource, EntityMetadata, EntitySubscriberInterface, QueryRunner } from 'typeorm';
import {
  attachmentNames,
  bypassed,
  type Change,
  copiedColumns,
  type Id,
  type ModelClass,
  type Row,
  recordGone,
  stageDestroy,
  stageSave,
  unsavedAttachments,
} from '../adapter.js';
import { columnOf, isRecord, loaded, outgoing, Stored, USE_SAVE } from './columns.js';
import { Rows } from './rows.js';
import type { Open, RunnerWatch } from './transactions.js';

type Event = { entity?: object; databaseEntity?: object; metadata: EntityMetadata; queryRunner: QueryRunner };

/** Stages an entity's files before TypeORM's statement, and writes their columns after it. */
export function subscriberFor(dataSource: DataSource, watch: RunnerWatch): EntitySubscriberInterface {
  const changes = new WeakMap<object, { change: Change; inserted?: Row }>();
  const rowsOf = (record: object) => new Rows(dataSource, record.constructor as ModelClass);

  /** Gives `work` the events of stashed entities. Those of a batch run side by side, so each is tracked. */
  const forRecords =
    (work: (record: object, event: Event, open?: Open) => Promise<void>) => (event: Event) => {
      const { entity, queryRunner } = event;
      if (!isRecord(entity)) return undefined;
      const open = watch.on(queryRunner);
      watch.enlist(entity, open);
      return open ? open.track(work(entity, event, open)) : work(entity, event);
    };

  async function stage(record: object, open: Open | undefined): Promise<Change> {
    const [attr] = unsavedAttachments(record);
    if (attr && !open)
      throw bypassed(record.constructor, attr, 'a statement outside a transaction', USE_SAVE);
    const change = await stageSave(record);
    if (!change.isEmpty) open?.follow(change);
    return change;
  }

  /** What TypeORM is to write in its own statement. */
  function send(record: object, attrs: string[], valueFor: (attr: string) => unknown, open?: Open): void {
    outgoing.set(record, Object.fromEntries(attrs.map((attr) => [attr, valueFor(attr)])));
    open?.afterwards(
      async () => {},
      () => outgoing.delete(record),
    );
  }

  const beforeInsert = forRecords(async (record, _, open) => {
    loaded.delete(record);
    const change = await stage(record, open);
    const inserted = change.beforeWrite();
    const attrs = attachmentNames(record.constructor).filter((attr) => Object.hasOwn(inserted, attr));
    for (const [name, value] of Object.entries(inserted))
      if (!attrs.includes(name)) Reflect.set(record, name, value);
    send(record, attrs, (attr) => new Stored(inserted[attr]), open);
    changes.set(record, { change, inserted });
  });

  const beforeUpdate = forRecords(async (record, { databaseEntity, metadata }, open) => {
    const attrs = unsavedAttachments(record);
    if (!databaseEntity && attrs[0]) throw bypassed(metadata, attrs[0], 'update()', USE_SAVE);
    if (!databaseEntity) return;
    // What the entity knows of its files may be stale, and would be written back.
    loaded.set(record, { ...loaded.get(record), ...loaded.get(databaseEntity) });
    for (const name of attachmentNames(record.constructor).flatMap((attr) =>
      copiedColumns(record.constructor, attr),
    )) {
      Reflect.set(record, name, Reflect.get(databaseEntity, name));
    }
    changes.set(record, { change: await stage(record, open) });
    // `map = map` keeps the update, with its listeners and its update date, when nothing else changed.
    send(
      record,
      attrs,
      (attr) => () => dataSource.driver.escape(columnOf(metadata, attr).databaseName),
      open,
    );
  });

  const afterWrite = forRecords(async (record, { queryRunner }, open) => {
    const { change, inserted } = changes.get(record) ?? {};
    changes.delete(record);
    outgoing.delete(record);
    if (!change) return;
    const rows = rowsOf(record);
    const id: Id = rows.key.getEntityValue(record);
    if (inserted) {
      loaded.set(record, { ...loaded.get(record) });
      open?.afterwards(
        async () => {},
        () => loaded.delete(record),
      );
    }
    if (change.isEmpty) return;
    await open?.turn(async () => {
      if (id === undefined) throw bypassed(record.constructor, '*', 'a save with reload: false', USE_SAVE);
      if (inserted) await rows.checkWritten(id, inserted, queryRunner);
      else {
        const row = await rows.lockRow(id, queryRunner);
        if (!row) throw recordGone(record.constructor.name, id);
        await rows.update(id, change.beforeWrite(row), queryRunner);
      }
      await change.afterWrite(id);
    });
  });

  return {
    afterLoad(entity, event) {
      if (!isRecord(entity)) return;
      loaded.set(entity, { ...loaded.get(entity) });
      watch.enlist(entity, watch.on(event?.queryRunner));
    },
    beforeInsert: (event) => refusePlain(event, (value) => value != null) ?? beforeInsert(event),
    beforeUpdate: (event) => refusePlain(event, (value) => value !== undefined) ?? beforeUpdate(event),
    afterInsert: afterWrite,
    afterUpdate: afterWrite,

    beforeRemove({ entity, entityId: id, metadata, queryRunner }) {
      const open = watch.on(queryRunner);
      if (id === undefined || !open || !isStashed(metadata)) return undefined;
      // An orphan that a relation removes comes with its id alone.
      const record = isRecord(entity) ? entity : metadata.create();
      const change = stageDestroy(record);
      open.follow(change);
      const note = async () => {
        change.beforeWrite(await rowsOf(record).lockRow(id, queryRunner));
        await change.afterWrite(id);
      };
      return open.track(open.turn(note));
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
