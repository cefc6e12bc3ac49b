import { Model as SequelizeModel, type Transaction } from 'sequelize';
import { type Adapter, attachmentNames, type Id, invalidOption } from '../adapter.js';
import { withAttachments } from './model.js';
import { Rows } from './rows.js';
import { ownTransaction, watchOf } from './transactions.js';
import type { AnyModel, AnyRecord, SequelizeTyping } from './types.js';

const adapter: Adapter<AnyRecord> = {
  install(Model) {
    const Base: AnyModel = Object.getPrototypeOf(Model);
    if (!(Model.prototype instanceof SequelizeModel)) {
      throw invalidOption("stash()'s first argument", "Sequelize's Model, or a subclass of it", Base);
    }
    if (Base.sequelize) watchOf(Base.sequelize);
    if (attachmentNames(Base).length) return;
    const Between = withAttachments(Base);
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

  find: async (Model, id) => new Rows(Model as AnyModel).find(id),
  all: (Model, { from }) => new Rows(Model as AnyModel).all(from),
  async lock(Model, id, work, joining) {
    const rows = new Rows(Model as AnyModel);
    const locked = async (transaction: Transaction) => work(await rows.lock(id, transaction));
    const open = joining && watchOf(rows.sequelize).of(joining);
    return open ? open.turn(() => locked(open.handle)) : ownTransaction(rows.sequelize, locked);
  },
  afterTransaction: (record, work) => watchOf(record.sequelize).afterTransaction(record, work),
  track: (record, work) => watchOf(record.sequelize).track(record, work),
};

/** For `stash(Model, { adapter: sequelizeAdapter(), … })`, with Sequelize 6. */
export function sequelizeAdapter(): Adapter & { readonly '~typing'?: SequelizeTyping } {
  return adapter;
}
