import type { Id } from '../../attachment/adapter.js';
import { invalidOption } from '../../errors.js';
import type { Dialect } from './sql-transactions.js';

const INTEGER_TYPE = /^(?:tiny|small|medium|big)?(?:int(?:eger|\d)?|serial)\b/i;
const UUID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

/**
 * An id as a key column of this SQL type holds it, or undefined if it cannot. Left to the database,
 * '1x' would abort a PostgreSQL transaction, and find row 1 on MySQL.
 */
export function asKey(id: Id, sqlType: string, dialect: Dialect): Id | undefined {
  if (!['string', 'number', 'bigint'].includes(typeof id)) return undefined;
  const text = String(id);
  if (/^uuid/i.test(sqlType)) return UUID.test(text) ? text : undefined;
  if (!INTEGER_TYPE.test(sqlType)) return text.includes('\0') ? undefined : text;
  if (!/^(?:0|-?[1-9]\d{0,19})$/.test(text)) return undefined;

  const whole = BigInt(text);
  if (dialect !== 'mysql' && BigInt.asIntN(bitsOf(sqlType, dialect), whole) !== whole) return undefined;
  return Number.isSafeInteger(Number(whole)) ? Number(whole) : whole;
}

/** The same for the id that a listing starts from, where a wrong one is the caller's mistake. */
export function asBound(id: Id, sqlType: string, dialect: Dialect): Id {
  const key = asKey(id, sqlType, dialect);
  if (key === undefined) throw invalidOption('from', `an id of the type ${sqlType}`, id);
  return key;
}

function bitsOf(sqlType: string, dialect: Dialect): number {
  if (dialect !== 'postgres' || /^(big|int8)/i.test(sqlType)) return 64;
  return /^(small|int2)/i.test(sqlType) ? 16 : 32;
}

/** Yields what `page` gives, asking for the records after the last one until a batch comes back short. */
export async function* inBatches<R>(page: (limit: number, last?: R) => Promise<R[]>): AsyncIterable<R> {
  const limit = 500;
  for (let batch = await page(limit); ; batch = await page(limit, batch.at(-1))) {
    yield* batch;
    if (batch.length < limit) return;
  }
}
