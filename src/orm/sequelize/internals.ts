import { type Sequelize, Model as SequelizeModel, Transaction } from 'sequelize';
import { requireMembers } from '../adapter.js';
import type { AnyModel } from './types.js';

/** Looks for the private members that the adapter uses, on objects that are made for the purpose. */
export function checkInternals(Model: AnyModel): void {
  const sequelize = Model.sequelize as Sequelize;
  const model = Model.schema('any');
  // Sequelize's constructor alone, since the application's may have effects.
  const record = Reflect.construct(SequelizeModel, [{}, { isNewRecord: false, raw: true }], model);
  const transaction = new Transaction(sequelize, { transaction: new Transaction(sequelize, {}) });
  requireMembers('Sequelize', { sequelize, model, record, transaction }, [
    'sequelize.options',
    'model._schema',
    'model.runHooks',
    'model.queryInterface.queryGenerator.quoteTable',
    'record._options',
    'record._previousDataValues',
    'transaction.parent',
    'transaction.sequelize',
  ]);
}
