import { OptimisticLockError, type QueryInterface, type Transaction } from 'sequelize';
import { ValidationError } from '../../index.js';
import {
  attachmentNames,
  bypassed,
  filesOf,
  hasFiles,
  type Id,
  notCopied,
  type Row,
  type SqlAdapter,
  stageSave,
} from '../adapter.js';
import { checkSchema, tenantPath } from './schemas.js';
import { toFields } from './table.js';
import { databaseOf, follow } from './transactions.js';
import type { AnyModel, AnyRecord } from './types.js';
import { refused } from './validation.js';

export type SequelizeAdapter = SqlAdapter<Transaction, AnyRecord>;
type Options = { transaction?: Transaction | null; fields?: string[]; searchPath?: string };
type Send = (values: Row, options: Options) => Promise<unknown>;

export const ONE_BY_ONE = 'Save each record by itself.';

export function refuseUnsaved(record: object, by: string): void {
  const [attr] = filesOf(record).unsaved();
  if (attr) throw bypassed(record.constructor, attr, by, ONE_BY_ONE);
}

/** A new record has a column's text only if it is a clone, as after `isNewRecord = true` or with `raw: true`. */
function refuseCopy(record: AnyRecord, { fields }: Options): void {
  const Model = record.constructor as AnyModel;
  const replaced = filesOf(record).replaced();
  for (const attr of attachmentNames(Model)) {
    const text = record.getDataValue(attr);
    const isKept = !replaced.includes(attr) && fields?.includes(attr) !== false;
    if (isKept && hasFiles(text) && text !== Model.getAttributes()[attr]?.defaultValue)
      throw notCopied(Model, attr);
  }
}

/**
 * Adds the files to an instance's insert, update and delete. These run after validation and the user's
 * hooks, and `hooks: false` does not skip them.
 */
export function withFileWrites(plain: QueryInterface, adapter: SequelizeAdapter): QueryInterface {
  return Object.assign(Object.create(plain), {
    insert: (record: AnyRecord, table: string, values: Row, options: Options) =>
      save(adapter, record, values, options, (all, within) => plain.insert(record, table, all, within)),

    update: (record: AnyRecord, table: string, values: Row, where: Row, options: Options) =>
      save(adapter, record, values, options, async (all, within) => {
        if (!Object.keys(all).length) return [record, 1];
        const result = await plain.update(record, table, all, where, within);
        const { name: modelName, options: model } = record.constructor as AnyModel;
        if (model.version && Reflect.get(result, 1) < 1)
          throw new OptimisticLockError({ modelName, values, where });
        return result;
      }),

    async delete(record: AnyRecord, table: string, where: Row, options: Options) {
      const Model = record.constructor as AnyModel;
      const id = record.getDataValue(Model.primaryKeyAttribute);
      if (id == null) return plain.delete(record, table, where, options);
      checkSchema(Model, options.searchPath);
      let result: unknown;
      const statement = async (_: Id, on?: Transaction) => {
        result = await plain.delete(record, table, where, sentOn(on, { ...tenantPath(Model), ...options }));
      };
      await adapter.deleteRow(record, statement, { id, transaction: follow(options.transaction) });
      return result;
    },

    upsert(...args: Parameters<QueryInterface['upsert']>) {
      refuseUnsaved(args[4]?.instance ?? {}, 'upsert');
      return plain.upsert(...args);
    },
  });
}

async function save(adapter: SequelizeAdapter, record: AnyRecord, given: Row, options: Options, send: Send) {
  const Model = record.constructor as AnyModel;
  const key = Model.primaryKeyAttribute;
  // The record's own text may be stale, so only the text that is computed under the row's lock is written.
  const attrs = attachmentNames(Model);
  const texts = attrs.map((attr) => Model.getAttributes()[attr]?.field);
  const values = Object.fromEntries(Object.entries(given).filter(([field]) => !texts.includes(field)));
  const { isNewRecord } = record;
  if (isNewRecord) refuseCopy(record, options);
  if (filesOf(record).unsaved().length) checkSchema(Model, options.searchPath);
  const keyBefore = record.getDataValue(key);
  const forgetInsert = () => {
    record.isNewRecord = true;
    record.dataValues[key] = keyBefore;
  };

  let result: unknown;
  const statement = async (files: Row, on?: Transaction) => {
    result = await send(
      { ...values, ...toFields(Model, files) },
      sentOn(on, { ...tenantPath(Model), ...options }),
    );
    for (const attr of isNewRecord ? attrs : []) record.dataValues[attr] ??= null;
    if (isNewRecord && Object.keys(files).length)
      databaseOf(record.sequelize).of(on)?.onRollback(forgetInsert);
    return record.getDataValue(key);
  };
  try {
    const change = await stageSave(record, undefined, options.fields);
    await adapter.saveRow(record, statement, { change, transaction: follow(options.transaction) });
    return result;
  } catch (error) {
    throw error instanceof ValidationError ? refused(record, error.errors) : error;
  }
}

/** Keeps the caller's own option: it may be a savepoint, or the `null` that opts out of a CLS transaction. */
function sentOn(transaction: Transaction | undefined, options: Options): Options {
  return transaction && !options.transaction ? { ...options, transaction } : options;
}
