import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import type { Id, Row } from '../attachment/format/index.js';
import type { LockedRow } from '../attachment/model/index.js';
import { recordGone } from '../attachment/save/index.js';
import { hasCode, invalidOption, StashError } from '../errors.js';
import type { Selection } from './contract.js';
import { attachmentNames } from './files.js';
import { asKey, isRefusedKey, mayBeRefused } from './keys.js';
import { Queries } from './queries.js';
import { checkColumn, REFUSALS, rowHidden } from './read-back.js';

const MAX_ATTEMPTS = 5;
const ROW_SECURITY = /42501|row-level security/;
const ROW_INSERTED = new Error('A row was inserted while its id was awaited.');
/** PostgreSQL's weaker lock lets other transactions go on inserting rows that refer to this one. */
const LOCKS = { postgres: 'for no key update', mysql: 'for update', sqlite: '' } as const;

type Lock = Selection['lock'];
/** Takes the columns that the ORM set by itself in an update. */
type Refresh<Handle> = (columns: Row, on: Handle) => void;

/** Finds, lists, locks and updates a model's rows, in the same way for every ORM. */
export class Rows<Handle extends object> extends Queries<Handle> {
  /** The id as the key's column holds it, or undefined if it cannot. */
  keyOf(id: Id): Id | undefined {
    const { keyType } = this.table;
    return keyType ? asKey(id, keyType, this.db.dialect) : id;
  }

  /** Takes any id, in the caller's transaction if there is one. */
  async find(id: Id): Promise<Row | undefined> {
    const row = await this.query((on) => this.#ignoringBadId(id, on, (inner) => this.read(id, inner)));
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
      const rows = await this.query((on) => this.table.select(next, on));
      next = { operator: '>', id: rows.at(-1)?.[key] as Id, limit };
      yield* rows;
      if (rows.length < limit) return;
    }
  }

  async read(id: Id, on?: Handle, lock?: Lock): Promise<Row | undefined> {
    const key = this.keyOf(id);
    return key === undefined ? undefined : this.#only(key, on, lock);
  }

  /** Reads the row that a write will touch. With `locks`, other writers wait until the transaction ends. */
  async beforeWrite(id: Id, on: Handle | undefined, locks: boolean): Promise<Row | undefined> {
    // The write would find row 7 by '007'.
    const key = this.keyOf(id) ?? String(id).replace(/^\+?0*(?=\d+$)/, '');
    // SQLite cannot wait for the write lock once a transaction has read.
    return on && (locks || this.db.dialect === 'sqlite') ? this.#lockRow(key, on) : this.read(key, on);
  }

  /** Reads a written row as settling will, and refuses the write if that would not find these files. */
  async readBack(id: Id, written: Row, on: Handle, isJoined: boolean): Promise<Row> {
    const row = await this.#only(this.keyOf(id) ?? id, on, LOCKS[this.db.dialect]);
    if (!row) throw rowHidden(`${this.name} ${id}`, 'query');
    for (const attr of attachmentNames(this.Model))
      if (attr in written) checkColumn(this.name, attr, written[attr], row);
    if (isJoined) await this.checkVisible(on, id);
    return row;
  }

  /** Runs a write and its checks as the tenant. An ORM's transaction has no savepoint to undo a refused one. */
  async writing<T>(on: Handle | undefined, work: () => Promise<T>): Promise<T> {
    try {
      return await this.asTenant(on, work);
    } catch (error) {
      const scope = this.db.of(on);
      if (scope?.isFollowed && hasCode(error, ...REFUSALS)) scope.forbidCommit(error);
      throw error;
    }
  }

  /** An adapter's `lock`. */
  async lock<T>(
    id: Id,
    work: (row: LockedRow | null) => Promise<T>,
    joining?: object,
    refresh?: Refresh<Handle>,
  ): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      const scope = joining ? this.db.current(joining) : this.db.ambient();
      let isLocked = false;
      try {
        return await this.db[joining ? 'writing' : 'within'](scope, async (on) => {
          const values = await this.asTenant(on, () => this.#lockRowAndId(id, on, !scope));
          isLocked = true;
          const update = (row: Row) =>
            this.writing(on, async () => {
              const columns = await this.update(id, row, on);
              await this.readBack(id, row, on, !!scope);
              refresh?.(columns, on);
            });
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

  /** Gives the columns that the ORM set by itself. */
  async update(id: Id, values: Row, on?: Handle): Promise<Row> {
    const result = await this.table.update(this.keyOf(id) ?? id, values, on);
    // MySQL can be set to count only the rows that changed.
    if (!result && !(await this.read(id, on))) throw recordGone(this.name, id);
    return typeof result === 'object' ? result : {};
  }

  async #only(id: Id, on?: Handle, lock?: Lock): Promise<Row | undefined> {
    const [row, another] = await this.table.select({ operator: '=', id, limit: 2, lock }, on);
    if (!another) return row;
    const { name, key } = this.table;
    throw new StashError(
      'KEY_NOT_UNIQUE',
      `${name} has more than one row whose ${key} is ${id}, so nothing was read or changed. ${this.name} needs a ` +
        'key that is unique by itself: add such a column, and name it in the key option.',
    );
  }

  async #lockRow(id: Id, on: Handle): Promise<Row | undefined> {
    const { dialect, driver } = this.db;
    // SQLite has one lock for the whole file, which a write takes even if it matches no row.
    if (dialect === 'sqlite') await driver.run(`delete from ${this.table.name} where 0`, on);
    return this.read(id, on, LOCKS[dialect]);
  }

  /**
   * PostgreSQL locks nothing when there is no row, so one process could clear out a deleted record's folder
   * while another fills it for a new record of the same id. The row comes first, as it does for every writer.
   */
  async #lockRowAndId(id: Id, on: Handle, isOwn: boolean): Promise<Row | undefined> {
    const lockRow = (inner: Handle) => this.#lockRow(id, inner);
    // With no key type every id is in doubt, and a savepoint would slow every save.
    const row = await (this.table.keyType ? this.#ignoringBadId(id, on, lockRow) : lockRow(on));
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
    // A tenant's folder holds only the files of rows that its settings show.
    if (!this.settings) await this.db.driver.run('set local row_security = off', on);
    try {
      return await this.#ignoringBadId(id, on, (inner) => this.read(id, inner));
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

  /** Finds nothing for an id that PostgreSQL refuses. In a transaction, that error needs a savepoint. */
  async #ignoringBadId<On extends Handle | undefined>(
    id: Id,
    on: On,
    query: (on: On | Handle) => Promise<Row | undefined>,
  ) {
    const { dialect, driver } = this.db;
    const { keyType } = this.table;
    const scope = this.db.of(on);
    // Ids from outside come as text, so a number is not worth a savepoint.
    const isExposed = driver.isTransaction || (scope && !keyType && typeof id !== 'string');
    if (isExposed || !mayBeRefused(id, keyType, dialect)) return query(on);
    try {
      return await (scope ? this.db.within(scope, query) : query(on));
    } catch (error) {
      if (isRefusedKey(error)) return undefined;
      throw error;
    }
  }
}
