import { AsyncLocalStorage } from 'node:async_hooks';
import { invalidOption } from '../../errors.js';
import { shared } from '../../shared.js';
import { encodeSegment } from '../format/index.js';

export interface TenantOptions {
  /** PostgreSQL settings for each of the model's queries, such as `{ search_path: tenant }`. */
  settings?(tenant: string): Readonly<Record<string, string>>;
}

const tenants = shared('tenants', () => new AsyncLocalStorage<string | undefined>());

/** Runs `work` as this tenant, for the models that declare `tenants`. */
export function withTenant<T>(tenant: string, work: () => T): T {
  if (typeof tenant !== 'string' || !tenant || encodeSegment(tenant).length > 100) {
    throw invalidOption('A tenant', 'a name of 1 to 100 characters', tenant);
  }
  return tenants.run(tenant, work);
}

/** For a tenant that was noted earlier, or none. */
export function asTenant<T>(tenant: string | undefined, work: () => T): T {
  return tenant === tenants.getStore() ? work() : tenants.run(tenant, work);
}

export const currentTenant = (): string | undefined => tenants.getStore();

/** The tenant that loaded or inserted each record of a model that declares `tenants`. */
export const recordTenants = shared('orm.tenants', () => new WeakMap<object, string | undefined>());
