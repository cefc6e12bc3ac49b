import type { Id } from '../attachment/format/index.js';
import { hasCode } from '../errors.js';
import type { Dialect } from './contract.js';

const INTEGER_TYPE = /^(?:tiny|small|medium|big)?(?:int(?:eger|\d)?|serial)\b/i;
const UUID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

/**
 * An id as a key column of this SQL type holds it, or undefined if it cannot. Left to the database,
 * '1x' would abort a PostgreSQL transaction, and find row 1 on MySQL.
 */
export function asKey(id: Id, sqlType: string, dialect: Dialect): Id | undefined {
  if (!['string', 'number', 'bigint'].includes(typeof id)) return undefined;
  const text = String(id);
  // SQLite keeps any text in a column of that type.
  if (/^uuid/i.test(sqlType) && dialect !== 'sqlite') return UUID.test(text) ? text : undefined;
  if (!INTEGER_TYPE.test(sqlType)) return text.includes('\0') ? undefined : text;
  if (!/^(?:0|-?[1-9]\d{0,19})$/.test(text)) return undefined;

  const whole = BigInt(text);
  if (dialect !== 'mysql' && BigInt.asIntN(bitsOf(sqlType, dialect), whole) !== whole) return undefined;
  return Number.isSafeInteger(Number(whole)) ? Number(whole) : whole;
}

function bitsOf(sqlType: string, dialect: Dialect): number {
  if (dialect !== 'postgres' || /^(big|int8)/i.test(sqlType)) return 64;
  return /^(small|int2)/i.test(sqlType) ? 16 : 32;
}

/** Whether only PostgreSQL can tell if the key's column holds this value. A `string` may be a uuid. */
export function mayBeRefused(key: Id, sqlType: string | undefined, dialect: Dialect): boolean {
  if (dialect !== 'postgres') return false;
  return sqlType === undefined || (/^string$/i.test(sqlType) && !UUID.test(String(key)));
}

export function isRefusedKey(error: unknown): boolean {
  return (
    hasCode(error, '22P02', '22003', '22021') || /invalid input syntax for type uuid/.test(String(error))
  );
}
