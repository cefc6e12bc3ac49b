import { Op, Transaction } from 'sequelize';
import { attachmentNames, invalidOption, type Row, type Table } from '../adapter.js';
import { tenantPath } from './schemas.js';
import { databaseOf } from './transactions.js';
import type { AnyModel } from './types.js';

const OPERATORS = { '=': Op.eq, '>=': Op.gte, '>': Op.gt } as const;
const UNFILTERED = { paranoid: false, hooks: false, useMaster: true, raw: false, rejectOnEmpty: false };

/** A model's rows as the database has them, whatever its scopes, hooks and soft deletion would hide. */
export function tableOf(Model: AnyModel): Table<Transaction> {
  const { sequelize, name, primaryKeyAttribute: key, primaryKeyAttributes: keys } = Model;
  if (!sequelize) throw invalidOption(name, 'set up with init()', Model);
  if (keys.length !== 1) throw invalidOption(`${name}'s primary key`, 'one column, to name its folder', keys);
  // `init` adds the columns, but a base from `define` has been set up already, and `save` would skip the upload.
  const absent = attachmentNames(Model).find((attr) => !Model.getAttributes()[attr]);
  if (absent) throw invalidOption('An attachment', `declared as an attribute of ${name}`, absent);
  const queries = sequelize.getQueryInterface();
  const generator = queries.queryGenerator as { quoteTable(table: unknown): string };

  return {
    db: databaseOf(sequelize),
    name: generator.quoteTable(Model.getTableName()),
    key,
    keyColumn: queries.quoteIdentifier(Model.getAttributes()[key]?.field ?? key),
    keyType: String(Model.getAttributes()[key]?.type),

    async select({ operator, id, limit, lock }, transaction) {
      const found = await Model.unscoped().findAll({
        ...UNFILTERED,
        ...tenantPath(Model),
        where: id === undefined ? {} : { [key]: { [OPERATORS[operator]]: id } },
        order: [[key, 'ASC']],
        limit,
        lock: lock ? Transaction.LOCK.NO_KEY_UPDATE : undefined,
        transaction,
      });
      return found.map(({ dataValues }) => dataValues);
    },

    async update(id, values, transaction) {
      const [fields, where] = [toFields(Model, values), toFields(Model, { [key]: id })];
      // The types of bulkUpdate ask for names, but it reads the definitions.
      const attributes = Model.getAttributes() as never;
      await queries.bulkUpdate(
        Model.getTableName(),
        fields,
        where,
        { transaction, ...tenantPath(Model) },
        attributes,
      );
      return true;
    },
  };
}

/** Renames attributes to their columns, and parses an attachment's text for a JSON column. */
export function toFields(Model: AnyModel, values: Row): Row {
  const entries = Object.entries(values).map(([name, value]) => {
    const attribute = Model.getAttributes()[name];
    if (!attribute) throw invalidOption('A column', `an attribute of ${Model.name}`, name);
    const isJsonText =
      /^JSON/.test(String(attribute.type)) && typeof value === 'string' && /^[[{]/.test(value);
    return [attribute.field, isJsonText ? JSON.parse(value) : value];
  });
  return Object.fromEntries(entries);
}
