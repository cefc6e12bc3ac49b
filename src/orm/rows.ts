import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import type { Id, Row } from '../attachment/format/index.js';
import type { LockedRow } from '../attachment/model/index.js';
import { declarationOf } from '../attachment/model/index.js';
import { recordGone } from '../attachment/save/index.js';
import { hasCode, invalidOption, StashError } from '../errors.js';
import type { Selection, Table } from './contract.js';
import { attachmentNames } from './files.js';
import { asKey, isRefusedKey, mayBeRefused } from './keys.js';
import { internals } from './transactions/database.js';
import type { Transactions } from './transactions/transactions.js';

const MAX_ATTEMPTS = 5;
const ROW_SECURITY = /42501|row-level security/;
const ROW_INSERTED = new Error('A row was inserted while its id was awaited.');
/** PostgreSQL's weaker lock lets other transactions go on inserting rows that refer to this one. */
const LOCKS = { postgres: 'for no key update', mysql: 'for update', sqlite: '' } as const;

/** Finds, lists and locks a model's rows, in the same way for every ORM. */
export class Rows<Handle extends object> {
  readonly db: Transactions<Handle>;

  constructor(
    private readonly table: Table<Handle>,
    private readonly Model: { name: string },
  ) {
    this.db = internals(table.db);
  }

  get name(): string {
    return declarationOf(this.Model)?.name ?? this.Model.name;
  }

  /** The id as the key's column holds it, or undefined if it cannot. */
  keyOf(id: Id): Id | undefined {
    const { keyType } = this.table;
    return keyType ? asKey(id, keyType, this.db.dialect) : id;
  }

  /** Takes any id, in the caller's transaction if there is one. */
  async find(id: Id): Promise<Row | undefined> {
    const row = await this.#query((on) => this.#ignoringBadId(id, on, () => this.read(id, on)));
    // MySQL reads '1x' as 1.
    const found = String(row?.[this.table.key]);
    return !this.table.keyType && /^-?\d+$/.test(found) && found !== String(id) ? undefined : row;
  }

  async *all({ from, batchSize: limit = 500 }: { from?: Id; batchSize?: number }): AsyncIterable<Row> {
    const { key, keyType } = this.table;
    if (!Number.isInteger(limit) || limit < 1)
      throw invalidOption('batchSize', 'a whole number above 0', limit);
    let next: Selection = { operator: '>=', id: from === undefined ? from : this.keyOf(from), limit };
    if (from !== undefined && next.id === undefined)
      throw invalidOption('from', `an id of the type ${keyType}`, from);
    for (;;) {
      const rows = await this.#query((on) => this.table.select(next, on));
      next = { operator: '>', id: rows.at(-1)?.[key] as Id, limit };
      yield* rows;
      if (rows.length < limit) return;
    }
  }

  async read(id: Id, on?: Handle, lock?: Selection['lock']): Promise<Row | undefined> {
    const key = this.keyOf(id);
    if (key === undefined) return undefined;
    return (await this.table.select({ operator: '=', id: key, limit: 1, lock }, on))[0];
  }

  /** Reads the row, and keeps other writers from it until the transaction ends. */
  async lockRow(id: Id, on: Handle): Promise<Row | undefined> {
    const { dialect, driver } = this.db;
    // SQLite has one lock for the whole file, which a write takes even if it matches no row.
    if (dialect === 'sqlite') await driver.run(`delete from ${this.table.name} where 0`, on);
    return this.read(id, on, LOCKS[dialect]);
  }

  /** An adapter's `lock`. */
  async lock<T>(id: Id, work: (row: LockedRow | null) => Promise<T>, joining?: object): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      const scope = joining ? this.db.current(joining) : this.db.ambient();
      let isLocked = false;
      try {
        return await this.db.within(scope, async (on) => {
          const values = await this.#lockRowAndId(id, on, !scope);
          isLocked = true;
          const update = (row: Row) => this.update(id, row, on).then(() => this.checkStored(id, row, on));
          return work(values ? { values, update } : null);
        });
      } catch (error) {
        // MySQL can report a deadlock while we only wait for a row that others delete and insert.
        const mayRetry =
          !isLocked && !scope && (error === ROW_INSERTED || hasCode(error, 'ER_LOCK_DEADLOCK'));
        if (!mayRetry || attempt === MAX_ATTEMPTS) throw error;
      }
    }
  }

  async update(id: Id, values: Row, on?: Handle): Promise<void> {
    // MySQL can be set to count only the rows that changed.
    const isThere = (await this.table.update(this.keyOf(id) ?? id, values, on)) || (await this.read(id, on));
    if (!isThere) throw recordGone(this.name, id);
  }

  /** Outside strict mode, MySQL cuts a text to its column's length and carries on. */
  async checkStored(id: Id, written: Row, on: Handle): Promise<void> {
    const attrs = attachmentNames(this.Model).filter((attr) => written[attr] != null);
    if (this.db.dialect !== 'mysql' || !attrs.length) return;
    const stored = await this.lockRow(id, on);
    for (const attr of attrs) {
      const [text, kept] = [String(written[attr]), stored?.[attr]];
      if (typeof kept !== 'string' || kept === text || isJson(kept)) continue;
      throw new StashError(
        'COLUMN_TOO_SHORT',
        `${this.name}'s column ${attr} kept ${kept.length} of ${text.length} characters, so nothing was saved. ` +
          'Make it a text column.',
      );
    }
  }

  /**
   * PostgreSQL locks nothing when there is no row, so one process could clear out a deleted record's folder
   * while another fills it for a new record of the same id. The row comes first, as it does for every writer.
   */
  async #lockRowAndId(id: Id, on: Handle, isOwn: boolean): Promise<Row | undefined> {
    const lockRow = () => this.lockRow(id, on);
    // With no key type every id is in doubt, and a savepoint would slow every save.
    const row = await (this.table.keyType ? this.#ignoringBadId(id, on, lockRow) : lockRow());
    if (this.db.dialect !== 'postgres') return row;
    const bareName = this.table.name.replace(/.*\.|"/g, '');
    const number = createHash('sha256').update(`${bareName}/${id}`).digest().readBigUInt64BE() >> 1n;
    await this.db.driver.run(`select pg_advisory_xact_lock(${number})`, on);
    if (row) return row;
    if (!isOwn) return this.#ignoringBadId(id, on, lockRow);
    // Retry from the start, since the transaction that holds the new row may be waiting for the id's lock.
    if (await this.#readUnfiltered(id, on)) throw ROW_INSERTED;
    return undefined;
  }

  /** A row that a policy hides must not pass for deleted, or its files would go. */
  async #readUnfiltered(id: Id, on: Handle): Promise<Row | undefined> {
    // This shows no more rows: it makes a query fail if any policy applies to it.
    await this.db.driver.run('set local row_security = off', on);
    try {
      return await this.#ignoringBadId(id, on, () => this.read(id, on));
    } catch (cause) {
      if (!ROW_SECURITY.test(inspect(cause))) throw cause;
      throw new StashError(
        'ROW_HIDDEN',
        `Row-level security may be hiding ${this.name} ${id}, so its files were left alone. Use a role that ` +
          'sees the row outside your transaction, and one with BYPASSRLS for `stash-magic doctor --fix`',
        { cause },
      );
    }
  }

  #query<T>(work: (on?: Handle) => Promise<T>): Promise<T> {
    const scope = this.db.current();
    return scope ? work(scope.handle) : this.db.alone(work);
  }

  /** Finds nothing for an id that PostgreSQL refuses, which but for a savepoint aborts its transaction. */
  async #ignoringBadId(id: Id, on: Handle | undefined, query: () => Promise<Row | undefined>) {
    const { dialect, driver } = this.db;
    const { keyType } = this.table;
    const scope = this.db.of(on);
    // Ids from outside come as text, so a number is not worth a savepoint.
    const isExposed = driver.isTransaction || (scope && !keyType && typeof id !== 'string');
    if (isExposed || !mayBeRefused(id, keyType, dialect)) return query();
    try {
      return await (scope ? this.db.within(scope, query) : query());
    } catch (error) {
      if (isRefusedKey(error)) return undefined;
      throw error;
    }
  }
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
