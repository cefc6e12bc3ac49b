import { OptimisticLockError, type QueryInterface, type Transaction } from 'sequelize';
import {
  attachmentNames,
  type Change,
  type Id,
  invalidOption,
  type Row,
  recordGone,
  stageDestroy,
  stageSave,
  thenSettle,
  ValidationError,
} from '../adapter.js';
import { Rows } from './rows.js';
import { follow, ownTransaction, watchOf } from './transactions.js';
import type { AnyModel, AnyRecord } from './types.js';
import { refused } from './validation.js';

type Options = { transaction?: Transaction | null; fields?: string[] };
type Write = (change: Change, transaction: Transaction) => Promise<void>;

/** Changes whose own transaction has ended. They settle once Sequelize has finished with the record. */
const unsettled = new WeakMap<object, (() => Promise<void>)[]>();

export function settling<T>(record: AnyRecord, work: Promise<T>): Promise<T> {
  const settle = async (): Promise<unknown> => {
    const next = unsettled.get(record)?.shift();
    return next && thenSettle(next(), settle);
  };
  return thenSettle(work, settle);
}

/**
 * An instance's three statements, each with its files. They come after validation and the user's hooks,
 * and `hooks: false` does not skip them.
 */
export function withFileWrites(plain: QueryInterface): QueryInterface {
  return Object.assign(Object.create(plain), {
    insert: (record: AnyRecord, table: string, values: Row, options: Options) =>
      save(record, values, options, (all, transaction) =>
        plain.insert(record, table, all, { ...options, transaction }),
      ),

    update: (record: AnyRecord, table: string, values: Row, where: Row, options: Options) =>
      save(record, values, options, async (all, transaction) => {
        if (!Object.keys(all).length) return [record, 1];
        const result = await plain.update(record, table, all, where, { ...options, transaction });
        const { name: modelName, options: model } = record.constructor as AnyModel;
        if (model.version && Reflect.get(result, 1) < 1)
          throw new OptimisticLockError({ modelName, values, where });
        return result;
      }),

    async delete(record: AnyRecord, table: string, where: Row, options: Options) {
      const rows = new Rows(record.constructor as AnyModel);
      const id: Id | null = record.getDataValue(rows.key);
      const remove = (transaction?: Transaction | null) =>
        plain.delete(record, table, where, { ...options, transaction });
      if (id === null) return remove(options.transaction);
      const note: Write = async (change, transaction) => {
        change.beforeWrite(await rows.lockRow(id, transaction));
        await change.afterWrite(id);
      };
      // Not within the turn, since it may cascade to records that need one.
      return transact(record, options, stageDestroy(record), note, remove);
    },
  });
}

async function save(
  record: AnyRecord,
  given: Row,
  options: Options,
  send: (values: Row, transaction?: Transaction | null) => Promise<unknown>,
): Promise<unknown> {
  const Model = record.constructor as AnyModel;
  const rows = new Rows(Model);
  const attrs = attachmentNames(Model);
  // The record's own text may be stale. Only what is worked out under the lock is written.
  const texts = rows.toFields(Object.fromEntries(attrs.map((attr) => [attr, null])));
  const values = Object.fromEntries(Object.entries(given).filter(([field]) => !Object.hasOwn(texts, field)));
  const { isNewRecord } = record;
  const keyBefore = record.getDataValue(rows.key);
  let result: unknown;

  const write: Write = async (change, transaction) => {
    const row = isNewRecord ? undefined : await rows.lockRow(keyBefore, transaction);
    if (!isNewRecord && !row) throw recordGone(Model.name, keyBefore);
    const files = change.beforeWrite(row);
    result = await send({ ...values, ...rows.toFields(files) }, transaction);
    if (isNewRecord) follow(transaction).afterwards(async () => {}, forgetInsert);
    const id = record.getDataValue(rows.key);
    await rows.checkWritten(id, files, transaction);
    await change.afterWrite(id);
  };
  const forgetInsert = () => {
    record.isNewRecord = true;
    record.dataValues[rows.key] = keyBefore;
  };

  try {
    const change = await stageSave(record, undefined, options.fields);
    if (change.isEmpty) return await send(values, options.transaction);
    return await transact(record, options, change, write, async () => result);
  } catch (error) {
    throw error instanceof ValidationError ? refused(record, error.errors) : error;
  }
}

/** Writes in the caller's transaction, or else in one of its own. */
async function transact<T>(
  record: AnyRecord,
  { transaction }: Options,
  change: Change,
  write: Write,
  finish: (transaction: Transaction) => Promise<T>,
): Promise<T> {
  const run = async (within: Transaction) => {
    checkSchema(record.constructor as AnyModel);
    await follow(within).turn(() => write(change, within));
    return finish(within);
  };
  const open = transaction && follow(transaction);
  if (open?.isOpen) open.follow(change);
  let failure: unknown;
  try {
    return await (transaction ? run(transaction) : ownTransaction(record.sequelize, run));
  } catch (error) {
    failure = error;
    change.undo();
    throw error;
  } finally {
    if (!open?.isOpen)
      unsettled.set(record, [...(unsettled.get(record) ?? []), () => change.settle(failure)]);
  }
}

/** Rows of the same id in two schemas would share a folder. */
function checkSchema(Model: AnyModel): void {
  const schema = Reflect.get(Model, '_schema') || undefined;
  if (schema === (Model.options.schema || undefined)) return;
  throw invalidOption(`${Model.name}'s schema`, 'the one given to init(), for its files to be saved', schema);
}

/** Makes the record part of the transaction, which then waits for `work`. */
export function within<T>(record: AnyRecord, { transaction }: Options, work: () => Promise<T>): Promise<T> {
  if (!transaction) return work();
  watchOf(record.sequelize).enlist(record, follow(transaction));
  return follow(transaction).track(work());
}
