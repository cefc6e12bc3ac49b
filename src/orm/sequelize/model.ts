import {
  DataTypes,
  type FindOptions,
  type InitOptions,
  type QueryInterface,
  type Transaction,
} from 'sequelize';
import type { ValidationOptions } from 'sequelize/lib/instance-validator';
import { attachmentNames, bypassed, filesOf, type Row } from '../adapter.js';
import { databaseOf, follow } from './transactions.js';
import type { AnyModel, AnyRecord } from './types.js';
import { validateBoth } from './validation.js';
import { ONE_BY_ONE, refuseUnsaved, type SequelizeAdapter, withFileWrites } from './writes.js';

type Options = {
  transaction?: Transaction | null;
  raw?: boolean;
  plain?: boolean;
  individualHooks?: boolean;
  type?: string;
};

/** What is overridden, without the overloads that no override could match. */
interface Overridden {
  new (): {
    get(key?: string | Options, options?: Options): unknown;
    set(key: string | Row, value?: unknown, options?: Options): unknown;
    changed(key?: string, value?: boolean): unknown;
    validate(options?: object): Promise<void>;
    save(options?: Options): Promise<unknown>;
    destroy(options?: Options): Promise<unknown>;
    reload(options?: Options): Promise<unknown>;
  };
  get queryInterface(): QueryInterface;
  init(attributes: Row, options: InitOptions): AnyModel;
  findAll(options?: FindOptions): Promise<unknown>;
  bulkCreate(rows: Row[], options?: Options): Promise<unknown>;
  update(values: Row, options?: Options): Promise<unknown>;
  runHooks(...args: unknown[]): Promise<void>;
}

const asRecord = (record: object) => record as AnyRecord & { attach(attr: string, value: unknown): void };

/** The class that stands between a stashed model and its base. */
export function withAttachments(Base: AnyModel, adapter: SequelizeAdapter): new () => object {
  const within = <T>(record: object, { transaction }: Options, call: () => Promise<T>) =>
    adapter.settleAfter(asRecord(record), call, follow(transaction));

  return class extends (Base as unknown as Overridden) {
    static override init(attributes: Row, options: InitOptions) {
      const missing = attachmentNames(this).filter((attr) => !Object.hasOwn(attributes, attr));
      const columns = Object.fromEntries(missing.map((attr) => [attr, DataTypes.TEXT]));
      const Model = super.init({ ...attributes, ...columns }, options);
      databaseOf(options.sequelize);
      // Rows that are made through another model's `include` do not pass `bulkCreate` below.
      Model.addHook('beforeBulkCreate', (records, { individualHooks }) => {
        const [attr] = individualHooks ? [] : records.flatMap(unsavedUploads);
        if (attr) throw bypassed(Model, attr, 'bulkCreate', 'Pass individualHooks: true.');
      });
      return Model;
    }

    static override get queryInterface() {
      return withFileWrites(super.queryInterface, adapter);
    }

    static override async findAll(options?: FindOptions) {
      const found = await super.findAll(options);
      if (options?.transaction) enlistAll(found, options.transaction);
      return found;
    }

    static override async bulkCreate(rows: Row[], options?: Options) {
      const attr = attachmentNames(this).find((name) => rows.some((row) => row[name]));
      if (attr && !options?.individualHooks)
        throw bypassed(this, attr, 'bulkCreate', 'Pass individualHooks: true.');
      return super.bulkCreate(rows, options);
    }

    static override async update(values: Row, options?: Options) {
      const attr = attachmentNames(this).find((name) => values[name] !== undefined);
      if (attr) throw bypassed(this, attr, 'a bulk update', ONE_BY_ONE);
      return super.update(values, options);
    }

    // A bulk update never saves its records, to which a hook, or a setter before `validate`, may assign a file.
    static override async runHooks(...args: [name: string, record?: unknown, options?: Options]) {
      await super.runHooks(...args);
      const [, record, options] = args;
      if (options?.type === 'BULKUPDATE' && record instanceof this) refuseUnsaved(record, 'a bulk update');
    }

    // `init` gives every attribute an accessor that leads to `get` and `set`.
    override get(key?: string | Options, options?: Options) {
      if (typeof key === 'string' && isAttachment(this, key) && !options?.raw)
        return filesOf(this).value(key);
      const value = super.get(key, options);
      return typeof key === 'object' && key.plain && !key.raw
        ? { ...(value as Row), ...filesOf(this).toJSON() }
        : value;
    }

    override set(key: string | Row, value?: unknown, options?: Options) {
      // Sequelize takes 'map.name' for a path into a JSON column.
      const [attr = '', path] = typeof key === 'string' && !options?.raw ? key.split('.') : [];
      if (!isAttachment(this, attr)) return super.set(key, value, options);
      if (path !== undefined) throw bypassed(this.constructor, attr, `set('${key}')`, 'Assign an upload.');
      asRecord(this).attach(attr, value);
      return this;
    }

    override changed(key?: string, value?: boolean) {
      for (const attr of value === undefined ? filesOf(this).unsaved() : []) {
        // Sequelize saves a hook's change only to a column that has a value.
        asRecord(this).dataValues[attr] ??= null;
        super.changed(attr, true);
      }
      return super.changed(key, value);
    }

    override async validate(options: Options & ValidationOptions = {}) {
      if (options.type === 'BULKUPDATE') refuseUnsaved(this, 'a bulk update');
      return validateBoth(asRecord(this), options, (narrowed) => super.validate(narrowed));
    }

    override async save(options: Options = {}) {
      refuseRawUploads(asRecord(this));
      return within(this, options, () => super.save(options));
    }

    override async destroy(options: Options = {}) {
      return within(this, options, () => super.destroy(options));
    }

    override async reload(options: Options = {}) {
      await within(this, options, () => super.reload(options));
      await filesOf(this).reset();
      return this;
    }
  };
}

function isAttachment(record: object, name: string): boolean {
  return attachmentNames(record.constructor).includes(name);
}

function unsavedUploads(record: object): string[] {
  return filesOf(record)
    .unsaved()
    .filter((attr) => [filesOf(record).value(attr) ?? []].flat().length);
}

/** `setDataValue` and `raw: true` put a value where the column's text, or its parsed JSON, belongs. */
function refuseRawUploads(record: AnyRecord): void {
  const isUpload = (value: unknown) => value instanceof Object && value.constructor !== Object;
  const names = attachmentNames(record.constructor);
  const attr = names.find((name) => [record.getDataValue(name)].flat().some(isUpload));
  if (attr) throw bypassed(record.constructor, attr, 'setDataValue or raw: true', 'Use set or attach.');
}

/** The records that a query found, and those that it included. */
function enlistAll(found: unknown, transaction: Transaction): void {
  for (const record of [found].flat() as (Partial<AnyRecord> | null)[]) {
    if (!record?.sequelize || !record.dataValues) continue;
    databaseOf(record.sequelize).of(follow(transaction))?.enlist(record);
    for (const value of Object.values(record.dataValues)) enlistAll(value, transaction);
  }
}
