import { currentTenant, declarationOf, recordTenants, tenantOf } from '../attachment/model/index.js';
import { StashError, show } from '../errors.js';

/** Call it when a record has been loaded or inserted. */
export function noteTenant<R extends object>(record: R): R {
  if (declarationOf(record.constructor)?.tenants) recordTenants.set(record, currentTenant());
  return record;
}

/** As another tenant, a record's id leads to another row. */
export function checkTenant(record: object): void {
  const own = recordTenants.get(record);
  if (own === undefined || own === tenantOf(record.constructor)) return;
  throw new StashError(
    'TENANT_CHANGED',
    `This record belongs to the tenant ${show(own)}, and was used as ${show(currentTenant())}. Load it again ` +
      'inside this withTenant(), or use it inside its own.',
  );
}
