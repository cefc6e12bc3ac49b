import type { EntityManager, QueryRunner } from 'typeorm';
import { type ModelClass, type SqlAdapter, tenantSettings } from '../adapter.js';
import { WRITES, wrap } from './transactions.js';

/** TypeORM reads and writes an entity by itself, so the tenant's settings go around its whole call. */
export function followTenants(manager: EntityManager, adapter: SqlAdapter<QueryRunner>): EntityManager {
  for (const name of WRITES) {
    wrap(manager, name, async (run, ...args) => {
      const classes = new Set(
        args.flat().map((each) => (typeof each === 'function' ? each : each?.constructor)),
      );
      const Model = [...classes].find((each) => each && tenantSettings(each)) as ModelClass | undefined;
      if (!Model) return run(...args);
      const { queryRunner } = manager;
      if (queryRunner?.isTransactionActive) return adapter.asTenant(Model, queryRunner, () => run(...args));
      return manager.transaction((inner) => Reflect.apply(inner[name], inner, args));
    });
  }
  return manager;
}
