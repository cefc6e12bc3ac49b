import { isDeepStrictEqual } from 'node:util';
import type { Row } from '../attachment/format/index.js';
import { StashError, show } from '../errors.js';
import { isSameName } from './catalog.js';

/** The codes of the errors that refuse a write which the database has accepted, or would. */
export const REFUSALS = ['KEY_NOT_UNIQUE', 'ROW_HIDDEN', 'ROW_ALTERED', 'COLUMN_TOO_SHORT', 'COLUMN_MISSING'];

const HIDDEN = {
  query:
    'cannot be read back: a view, a trigger, a policy or a plugin hides it. Give the model the table itself.',
  table:
    "is in a table that only this transaction's settings lead to, such as its search_path. Declare the " +
    "settings in the model's tenants option, and use withTenant().",
  row:
    "is visible only with this transaction's settings, as under row-level security. Declare the settings in " +
    "the model's tenants option, and use withTenant().",
};

/** Files move into place after the commit, and only if the row can be read then. */
export function rowHidden(label: string, by: keyof typeof HIDDEN): StashError {
  return new StashError('ROW_HIDDEN', `Nothing was saved, because ${label} ${HIDDEN[by]}`);
}

/** Throws unless the row that was read back holds what was written to an attachment's column. */
export function checkColumn(model: string, attr: string, written: unknown, row: Row): void {
  const kept = row[attr];
  if (kept === written || isDeepStrictEqual(parsed(kept), parsed(written))) return;
  if (kept === undefined) {
    const renamed = Object.keys(row).find((name) => isSameName(name, attr));
    const fix = renamed ? `It has ${renamed}: give the attachment that name.` : 'Let its queries select it.';
    throw new StashError(
      'COLUMN_MISSING',
      `Nothing was saved, because a row of ${model} has no ${attr}. ${fix}`,
    );
  }
  // Outside strict mode, MySQL cuts a text to its column's length and carries on.
  if (kept && typeof kept === 'string' && typeof written === 'string' && written.startsWith(kept)) {
    throw new StashError(
      'COLUMN_TOO_SHORT',
      `${model}'s column ${attr} kept ${kept.length} of ${written.length} characters, so nothing was saved. ` +
        'Make it a text column.',
    );
  }
  throw new StashError(
    'ROW_ALTERED',
    `Nothing was saved, because ${model}'s column ${attr} reads back as ${show(kept)}, which is not what was ` +
      'written. Make triggers, views and plugins leave this column alone.',
  );
}

/** A JSON column may come back parsed, reformatted, or as the JSON of its text. */
function parsed(value: unknown): unknown {
  if (typeof value !== 'string') return value ?? null;
  try {
    return value.trim() ? parsed(JSON.parse(value)) : null;
  } catch {
    return value;
  }
}
