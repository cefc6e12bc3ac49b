import { type Kysely, sql } from 'kysely';
import { hasCode } from '../../../errors.js';
import { dialectOf } from '../dialect.js';
import { atomically, executor, inTransaction, register, untyped } from '../transaction.js';

/** What a row says about some bytes. `version` names their chunks, and is new for every `put`. */
export interface FileRow {
  version: string;
  size: number;
  modified: number;
}

interface Row {
  name: string | Buffer;
  version: string | null;
  size: number | bigint | string | null;
  modified: number | bigint | string | null;
  bytes: Buffer | null;
}

export type Tables = Record<string, Row>;

const FILE_COLUMNS = ['name', 'version', 'size', 'modified'] as const;
const VACANT = { version: null, size: null, modified: null };
const PAGE = 1000;
const MAX_ATTEMPTS = 5;

/**
 * The storage's SQL. On MariaDB it locks only rows that exist, each by its whole primary key: any
 * other lock also covers the gap beside it, and then writers of different keys deadlock.
 */
export class FileTable {
  readonly #isMysql: boolean;

  constructor(
    private readonly db: Kysely<Tables>,
    private readonly table: string,
  ) {
    register(untyped(db));
    this.#isMysql = dialectOf(db) === 'mysql';
  }

  get inTransaction(): boolean {
    return inTransaction(untyped(this.db));
  }

  /**
   * Runs `change` in a new transaction, retried after a deadlock, or else in the ambient one. There
   * row locks do not separate callers, so `atomically` runs them one at a time.
   */
  async change<T>(change: () => Promise<T>): Promise<T> {
    const joined = this.inTransaction;
    for (let attempt = 1; ; attempt++) {
      try {
        return await atomically(untyped(this.db), change);
      } catch (error) {
        const isDeadlock = hasCode(error, 'ER_LOCK_DEADLOCK', '40P01');
        if (joined || !isDeadlock || attempt === MAX_ATTEMPTS) throw error;
      }
    }
  }

  async find(name: string): Promise<FileRow | undefined> {
    return toEntry(await this.#named(name).select(FILE_COLUMNS).executeTakeFirst());
  }

  async bytesOf(name: string): Promise<Uint8Array | undefined> {
    const query = this.#named(name).select('bytes');
    let row = await query.executeTakeFirst();
    // A transaction can move a file that is newer than its snapshot. Only a locking read sees those chunks.
    if (!row && this.#isMysql && this.inTransaction) row = await query.forUpdate().executeTakeFirst();
    return row?.bytes ?? undefined;
  }

  /** The rows whose names start with `prefix`, in order and a page at a time. It reads no bytes. */
  async *under(prefix: string): AsyncGenerator<{ name: string; entry: FileRow | undefined }> {
    const end = prefix.slice(0, -1) + String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1);
    for (let after: string | undefined = prefix; after !== undefined; ) {
      const rows: Omit<Row, 'bytes'>[] = await executor(this.db)
        .selectFrom(this.table)
        .select(FILE_COLUMNS)
        .where('name', '>', this.#encode(after))
        .where('name', '<', this.#encode(end))
        .orderBy('name')
        .limit(PAGE)
        .execute();
      for (const row of rows) yield { name: String(row.name), entry: toEntry(row) };
      after = rows[PAGE - 1]?.name.toString();
    }
  }

  async insert(name: string, values: Partial<FileRow> & { bytes?: Buffer }): Promise<void> {
    await this.#insertion(name, values).execute();
  }

  /**
   * Locks a name and gives its latest entry, whatever the transaction's snapshot. An absent name
   * gets a vacant row to hold the lock, which the caller must fill or remove.
   */
  async lock(name: string): Promise<FileRow | undefined> {
    const insertion = this.#insertion(name, VACANT);
    const same = { name: this.#encode(name) };
    if (this.#isMysql) {
      await insertion.onDuplicateKeyUpdate(same).execute();
      return toEntry(await this.#named(name).select(FILE_COLUMNS).forUpdate().executeTakeFirst());
    }
    const upsert = insertion.onConflict((conflict) => conflict.column('name').doUpdateSet(same));
    return toEntry(await upsert.returning(FILE_COLUMNS).executeTakeFirst());
  }

  /** Fills a locked row. In the same statement it vacates `from`, so two rows never share chunks. */
  async fill(name: string, entry: FileRow, from?: string): Promise<void> {
    const rows = [{ ...entry, name: this.#encode(name) }];
    const vacated = from === undefined ? [] : [{ ...VACANT, name: this.#encode(from) }];
    const insertion = executor(this.db)
      .insertInto(this.table)
      .values([...rows, ...vacated]);
    const incoming = (column: keyof FileRow) =>
      this.#isMysql ? sql<never>`values(${sql.ref(column)})` : sql<never>`excluded.${sql.ref(column)}`;
    const changes = { version: incoming('version'), size: incoming('size'), modified: incoming('modified') };
    const upsert = this.#isMysql
      ? insertion.onDuplicateKeyUpdate(changes)
      : insertion.onConflict((conflict) => conflict.column('name').doUpdateSet(changes));
    await upsert.execute();
  }

  /** Returns the number of rows deleted. */
  async remove(names: string[]): Promise<number> {
    // Given a list, MariaDB may choose to scan, which locks every row on the way.
    const batch = this.#isMysql ? 1 : PAGE;
    let count = 0;
    for (let start = 0; start < names.length; start += batch) {
      const some = names.slice(start, start + batch).map((name) => this.#encode(name));
      const query = executor(this.db).deleteFrom(this.table).where('name', 'in', some);
      count += Number((await query.executeTakeFirstOrThrow()).numDeletedRows);
    }
    return count;
  }

  #named(name: string) {
    return executor(this.db).selectFrom(this.table).where('name', '=', this.#encode(name));
  }

  #insertion(name: string, values: Partial<Row>) {
    return executor(this.db)
      .insertInto(this.table)
      .values({ ...values, name: this.#encode(name) });
  }

  /** As bytes on MariaDB, so that the connection's character set cannot change a key. */
  #encode(name: string): string | Buffer {
    return this.#isMysql ? Buffer.from(name) : name;
  }
}

function toEntry(row: Omit<Row, 'bytes'> | undefined): FileRow | undefined {
  if (!row?.version) return undefined;
  return { version: row.version, size: Number(row.size), modified: Number(row.modified) };
}
