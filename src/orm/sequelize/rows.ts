import { type FindOptions, Op, type Sequelize, Transaction } from 'sequelize';
import {
  asBound,
  asKey,
  checkStored,
  type Dialect,
  type Id,
  inBatches,
  invalidOption,
  type LockedRow,
  lockRowAndId,
  type Row,
} from '../adapter.js';
import { watchOf } from './transactions.js';
import type { AnyModel, AnyRecord } from './types.js';

const DIALECTS = new Map<string, Dialect>([
  ['postgres', 'postgres'],
  ['mysql', 'mysql'],
  ['mariadb', 'mysql'],
  ['sqlite', 'sqlite'],
]);

/** A model's rows as the database has them, whatever its scopes, hooks and soft deletion would hide. */
export class Rows {
  readonly sequelize: Sequelize;
  readonly dialect: Dialect;
  readonly key: string;

  constructor(private readonly Model: AnyModel) {
    const { sequelize, name, primaryKeyAttributes: keys } = Model;
    if (!sequelize) throw invalidOption(name, 'set up with init()', Model);
    const dialect = DIALECTS.get(sequelize.getDialect());
    if (!dialect)
      throw invalidOption('The dialect', `one of ${[...DIALECTS.keys()]}`, sequelize.getDialect());
    if (keys.length !== 1)
      throw invalidOption(`${name}'s primary key`, 'one column, to name its folder', keys);
    this.sequelize = sequelize;
    this.dialect = dialect;
    this.key = Model.primaryKeyAttribute;
  }

  async find(id: Id, options?: FindOptions): Promise<AnyRecord | null> {
    const value = asKey(id, this.#keyType, this.dialect);
    if (value === undefined) return null;
    const [record = null] = await this.#select({ where: { [this.key]: value }, ...options });
    return record;
  }

  all(from?: Id): AsyncIterable<AnyRecord> {
    return inBatches(async (limit, last) => {
      const first = from === undefined ? undefined : { [Op.gte]: asBound(from, this.#keyType, this.dialect) };
      const start = last ? { [Op.gt]: last.getDataValue(this.key) } : first;
      return this.#select({ where: start ? { [this.key]: start } : {}, order: [[this.key, 'ASC']], limit });
    });
  }

  async lockRow(id: Id, transaction: Transaction): Promise<Row | undefined> {
    if (this.dialect === 'sqlite') {
      // SQLite has one lock for the whole file, which a write takes even if it matches no row.
      const nothing = this.sequelize.literal('0');
      await this.sequelize
        .getQueryInterface()
        .bulkDelete(this.Model.getTableName(), nothing, { transaction });
    }
    return (await this.find(id, { transaction, lock: Transaction.LOCK.NO_KEY_UPDATE }))?.dataValues;
  }

  async lock(id: Id, transaction: Transaction): Promise<LockedRow | null> {
    const lockId = () =>
      this.sequelize.query('select pg_advisory_xact_lock(hashtextextended($1, 0))', {
        bind: [`${this.Model.tableName}/${id}`],
        transaction,
      });
    const values = await lockRowAndId({
      lockRow: () => this.lockRow(id, transaction),
      lockId: this.dialect === 'postgres' ? lockId : undefined,
      find: async () => (await this.find(id, { transaction }))?.dataValues,
    });
    const update = async (changes: Row) => {
      const [table, where] = [this.Model.getTableName(), this.toFields({ [this.key]: values[this.key] })];
      // The types of bulkUpdate ask for names, but it reads the definitions.
      const attributes = this.Model.getAttributes() as never;
      await this.sequelize
        .getQueryInterface()
        .bulkUpdate(table, this.toFields(changes), where, { transaction }, attributes);
      await this.checkWritten(id, changes, transaction);
    };
    return values ? { values, update } : null;
  }

  async checkWritten(id: Id, written: Row, transaction: Transaction): Promise<void> {
    if (this.dialect === 'mysql')
      checkStored(this.Model, written, (await this.lockRow(id, transaction)) ?? {});
  }

  /** Values by attribute as values by column. A JSON column takes what an attachment's text stands for. */
  toFields(values: Row): Row {
    const entries = Object.entries(values).map(([name, value]) => {
      const attribute = this.Model.getAttributes()[name];
      if (!attribute) throw invalidOption('A column', `an attribute of ${this.Model.name}`, name);
      const isJsonText =
        /^JSON/.test(String(attribute.type)) && typeof value === 'string' && /^[[{]/.test(value);
      return [attribute.field, isJsonText ? JSON.parse(value) : value];
    });
    return Object.fromEntries(entries);
  }

  get #keyType(): string {
    return String(this.Model.getAttributes()[this.key]?.type);
  }

  async #select(options: FindOptions): Promise<AnyRecord[]> {
    const transaction = watchOf(this.sequelize).of()?.handle;
    const unfiltered = {
      transaction,
      paranoid: false,
      hooks: false,
      useMaster: true,
      raw: false,
      ...options,
    };
    const found = await this.Model.unscoped().findAll(unfiltered);
    // A scope is a subclass, and these are to be instances of the model itself.
    return found.map(({ dataValues }) => this.Model.build(dataValues, { raw: true, isNewRecord: false }));
  }
}
