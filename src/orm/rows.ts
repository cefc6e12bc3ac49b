import type { Id, LockedRow, Row } from '../attachment/adapter.js';
import { recordGone } from '../attachment/lifecycle.js';
import { declarationOf } from '../attachment/model.js';
import { hasCode, StashError } from '../errors.js';
import { lockRowAndId, type TableGateway } from './gateway.js';

const MAX_ATTEMPTS = 5;

type Named = { name: string };

export const nameOf = (Model: Named): string => declarationOf(Model)?.name ?? Model.name;

/** An adapter's `lock`. Inside an open transaction it is a savepoint, so failed work leaves no trace. */
export async function withLockedRow<Handle extends object, T>(
  table: TableGateway<Handle>,
  Model: Named,
  id: Id,
  work: (row: LockedRow | null) => Promise<T>,
): Promise<T> {
  const { db, transactions } = table;
  for (let attempt = 1; ; attempt++) {
    let isLocked = false;
    try {
      return await transactions.transaction(db, async (trx) => {
        const values = await lockRowAndId({
          lockRow: () => table.lockRow(trx, id),
          lockId: table.lockId?.bind(table, trx, id),
          find: () => table.find(trx, id),
        });
        isLocked = true;
        return work(values ? { values, update: (row) => updateRow(table, trx, Model, id, row) } : null);
      });
    } catch (error) {
      // MySQL can make a victim of one who only waits for a row that others delete and insert.
      const mayRetry = !isLocked && !transactions.scope(db) && hasCode(error, 'ER_LOCK_DEADLOCK');
      if (!mayRetry || attempt === MAX_ATTEMPTS) throw error;
    }
  }
}

export async function updateRow<Handle extends object>(
  table: TableGateway<Handle>,
  trx: Handle,
  Model: Named,
  id: Id,
  values: Row,
): Promise<void> {
  if (!(await table.update(trx, id, values))) throw recordGone(nameOf(Model), id);
  if (attachmentsIn(Model, values).length) checkStored(Model, values, (await table.find(trx, id)) ?? {});
}

/** Outside strict mode, MySQL cuts a text to its column's length and carries on. */
export function checkStored(Model: Named, written: Row, stored: Row): void {
  for (const attr of attachmentsIn(Model, written)) {
    const [text, kept] = [String(written[attr]), stored[attr]];
    if (typeof kept !== 'string' || kept === text || isJson(kept)) continue;
    throw new StashError(
      'COLUMN_TOO_SHORT',
      `${nameOf(Model)}'s column ${attr} kept ${kept.length} of ${text.length} characters, so nothing was saved. ` +
        'Make it a text column.',
    );
  }
}

function attachmentsIn(Model: Named, values: Row): string[] {
  return Object.keys(declarationOf(Model)?.attachments ?? {}).filter((attr) => values[attr] != null);
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
