import {
  DataTypes,
  type InitOptions,
  type QueryInterface,
  type Sequelize,
  type Transaction,
} from 'sequelize';
import type { ValidationOptions } from 'sequelize/lib/instance-validator';
import { attachmentNames, bypassed, filesOf, type Row } from '../adapter.js';
import { checkInternals } from './internals.js';
import { databaseOf, enlistAll, follow } from './transactions.js';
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

/** The members that are overridden, without the overloads that no override could match. */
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
  bulkCreate(rows: Row[], options?: Options): Promise<unknown>;
  update(values: Row, options?: Options): Promise<unknown>;
  runHooks(...args: unknown[]): Promise<void>;
}

const dbOf = (Model: object) => databaseOf((Model as AnyModel).sequelize as Sequelize);
const asRecord = (record: object) => record as AnyRecord & { attach(attr: string, value: unknown): void };

/** The class that is inserted between a stashed model and its base. */
export function withAttachments(Base: AnyModel, adapter: SequelizeAdapter): new () => object {
  const within = <T>(record: object, { transaction }: Options, call: () => Promise<T>) =>
    dbOf(record.constructor).explicitly(() =>
      adapter.settleAfter(asRecord(record), call, follow(transaction)),
    );

  const Extended = class extends (Base as unknown as Overridden) {
    static override init(attributes: Row, options: InitOptions) {
      return setUp(this, attributes, (all) => super.init(all, options));
    }

    static override get queryInterface() {
      return withFileWrites(super.queryInterface, adapter);
    }

    static override async bulkCreate(rows: Row[], options?: Options) {
      const attr = attachmentNames(this).find((name) => rows.some((row) => row[name]));
      if (attr && !options?.individualHooks)
        throw bypassed(this, attr, 'bulkCreate', 'Pass individualHooks: true.');
      const records = await dbOf(this).explicitly(() => super.bulkCreate(rows, options));
      enlistAll(records, options);
      return records;
    }

    static override async update(values: Row, options?: Options) {
      const attr = attachmentNames(this).find((name) => values[name] !== undefined);
      if (attr) throw bypassed(this, attr, 'a bulk update', ONE_BY_ONE);
      return super.update(values, options);
    }

    // A bulk update never saves its records, so a file that a hook or a setter assigns would be lost.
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

  // sequelize-typescript sets a model up with its own `initialize`, which skips an overridden `init`.
  if ('isInitialized' in Base) {
    Object.assign(Extended, {
      initialize(this: object, attributes: Row, options: InitOptions) {
        return setUp(this, attributes, (all) => Reflect.get(Base, 'initialize').call(this, all, options));
      },
    });
  }
  return Extended;
}

/** Runs `init` with a text column for each attachment that has none. */
function setUp(Class: object, attributes: Row = {}, init: (attributes: Row) => AnyModel): AnyModel {
  const missing = attachmentNames(Class).filter((attr) => !Object.hasOwn(attributes, attr));
  const Model = init({ ...attributes, ...Object.fromEntries(missing.map((attr) => [attr, DataTypes.TEXT])) });
  checkInternals(Model);
  databaseOf(Model.sequelize as Sequelize);
  // Rows that are made through another model's `include` do not pass through `bulkCreate`.
  Model.addHook('beforeBulkCreate', (records, { individualHooks }) => {
    const [attr] = individualHooks ? [] : records.flatMap(unsavedUploads);
    if (attr) throw bypassed(Model, attr, 'bulkCreate', 'Pass individualHooks: true.');
  });
  return Model;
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
