import { Model as SequelizeModel, type Transaction } from 'sequelize';
import { type Adapter, attachmentNames, type Id, invalidOption, sqlAdapter } from '../adapter.js';
import { checkInternals } from './internals.js';
import { withAttachments } from './model.js';
import { checkSchema, searchPaths } from './schemas.js';
import { tableOf } from './table.js';
import { databaseOf } from './transactions.js';
import type { AnyModel, AnyRecord, SequelizeTyping } from './types.js';

const adapter = sqlAdapter<Transaction, AnyRecord>({
  install(Model) {
    const Base: AnyModel = Object.getPrototypeOf(Model);
    if (!(Model.prototype instanceof SequelizeModel)) {
      throw invalidOption("stash()'s first argument", "Sequelize's Model, or a subclass of it", Base);
    }
    if (Base.sequelize) {
      checkInternals(Base);
      databaseOf(Base.sequelize);
    }
    if (attachmentNames(Base).length) return;
    const Between = withAttachments(Base, adapter);
    Object.setPrototypeOf(Model, Between);
    Object.setPrototypeOf(Model.prototype, Between.prototype);
  },

  id(record) {
    const { primaryKeyAttribute } = record.constructor as AnyModel;
    return record.isNewRecord ? null : (record.getDataValue(primaryKeyAttribute) as Id | undefined);
  },
  read: (record, column) => record.getDataValue(column),
  write(record, column, value) {
    record.dataValues[column] = value;
    Reflect.get(record, '_previousDataValues')[column] = value;
    if (!attachmentNames(record.constructor).includes(column)) record.changed(column as never, false);
  },

  table: (Model) => tableOf(Model as AnyModel),
  // Built again, because `unscoped()` gave records of a subclass.
  load: (Model, row) => (Model as AnyModel).build(row, { raw: true, isNewRecord: false }),
});

/** For `stash(Model, { adapter: sequelizeAdapter(), … })`, with Sequelize 6. */
export function sequelizeAdapter(): Adapter & { readonly '~typing'?: SequelizeTyping } {
  return {
    ...adapter,
    async lock(Model, id, work, record) {
      if (record) checkSchema(Model as AnyModel, searchPaths.get(record));
      return adapter.lock(Model as AnyModel, id, work, record as AnyRecord | undefined);
    },
  };
}
