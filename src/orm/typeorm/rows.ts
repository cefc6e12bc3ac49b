import { type DataSource, type EntityMetadata, MoreThan, MoreThanOrEqual, type QueryRunner } from 'typeorm';
import {
  asBound,
  asKey,
  attachmentNames,
  checkStored,
  copiedColumns,
  type Dialect,
  type Id,
  inBatches,
  invalidOption,
  type LockedRow,
  lockRowAndId,
  type ModelClass,
  type Row,
} from '../adapter.js';
import { columnOf, loaded, Stored } from './columns.js';

export function dialectOf({ options: { type } }: DataSource): Dialect {
  if (type === 'postgres') return 'postgres';
  if (type === 'mysql' || type === 'mariadb') return 'mysql';
  if (type === 'better-sqlite3') return 'sqlite';
  throw invalidOption("The data source's type", 'postgres, mysql, mariadb or better-sqlite3', type);
}

/** An entity's rows, the soft-deleted ones too. */
export class Rows {
  readonly key: EntityMetadata['columns'][number];
  readonly #metadata: EntityMetadata;
  readonly #dialect: Dialect;

  constructor(
    private readonly dataSource: DataSource,
    private readonly Model: ModelClass,
  ) {
    this.#metadata = dataSource.getMetadata(Model);
    this.#dialect = dialectOf(dataSource);
    const [key, ...others] = this.#metadata.primaryColumns;
    if (!key || others.length) {
      throw invalidOption(`${Model.name}'s primary key`, 'one column, to name its folder', others.length + 1);
    }
    this.key = key;
  }

  async find(id: Id, runner?: QueryRunner, { lock = false } = {}): Promise<object | null> {
    const value = asKey(id, this.#keyType, this.#dialect);
    if (value === undefined) return null;
    const query = this.#select(runner).where(this.key.createValueMap(value));
    // The weaker lock lets other transactions go on inserting rows that refer to this one.
    if (lock && this.#dialect === 'postgres') query.setLock('for_no_key_update');
    if (lock && this.#dialect === 'mysql') query.setLock('pessimistic_write');
    return query.getOne();
  }

  all(from: Id | undefined, runner: () => QueryRunner | undefined): AsyncIterable<object> {
    return inBatches(async (limit, last) => {
      const first =
        from === undefined ? undefined : MoreThanOrEqual(asBound(from, this.#keyType, this.#dialect));
      const start = last ? MoreThan(this.key.getEntityValue(last)) : first;
      const query = this.#select(runner()).orderBy(`stashed.${this.key.propertyPath}`).limit(limit);
      return (start ? query.where(this.key.createValueMap(start)) : query).getMany();
    });
  }

  async lockRow(id: Id, runner: QueryRunner): Promise<Row | undefined> {
    // SQLite has one lock for the whole file, which a write takes even if it matches no row.
    if (this.#dialect === 'sqlite') await runner.query(`DELETE FROM ${this.#table} WHERE 0`);
    return this.valuesOf(await this.find(id, runner, { lock: true }));
  }

  async lock(id: Id, runner: QueryRunner): Promise<LockedRow | null> {
    const lockId = () =>
      runner.query('select pg_advisory_xact_lock(hashtextextended($1, 0))', [
        `${this.#metadata.tableName}/${id}`,
      ]);
    const values = await lockRowAndId({
      lockRow: () => this.lockRow(id, runner),
      lockId: this.#dialect === 'postgres' ? lockId : undefined,
      find: async () => this.valuesOf(await this.find(id, runner)),
    });
    return values ? { values, update: (changes) => this.update(id, changes, runner) } : null;
  }

  /** In SQL, since the query builder would also move the entity's version and update date. */
  async update(id: Id, values: Row, runner: QueryRunner): Promise<void> {
    const { driver } = this.dataSource;
    const attrs = attachmentNames(this.Model);
    const entries = [...Object.entries(values), [this.key.propertyName, id] as const];
    const terms = entries.map(([name, value], index) => {
      const column = columnOf(this.#metadata, name);
      const parameter = driver.preparePersistentValue(
        attrs.includes(name) ? new Stored(value) : value,
        column,
      );
      return {
        sql: `${driver.escape(column.databaseName)} = ${driver.createParameter(name, index)}`,
        parameter,
      };
    });
    const sql = terms.map((term) => term.sql);
    const statement = `UPDATE ${this.#table} SET ${sql.slice(0, -1).join(', ')} WHERE ${sql.at(-1)}`;
    await runner.query(
      statement,
      terms.map((term) => term.parameter),
    );
    await this.checkWritten(id, values, runner);
  }

  async checkWritten(id: Id, written: Row, runner: QueryRunner): Promise<void> {
    if (this.#dialect === 'mysql') checkStored(this.Model, written, (await this.lockRow(id, runner)) ?? {});
  }

  /** The attachments' columns, and those that they fill. */
  valuesOf(entity: object | null): Row | undefined {
    if (!entity) return undefined;
    const copies = attachmentNames(this.Model).flatMap((attr) => copiedColumns(this.Model, attr));
    return {
      ...Object.fromEntries(copies.map((name) => [name, Reflect.get(entity, name)])),
      ...loaded.get(entity),
    };
  }

  get #table(): string {
    return this.#metadata.tablePath
      .split('.')
      .map((part) => this.dataSource.driver.escape(part))
      .join('.');
  }

  get #keyType(): string {
    return this.dataSource.driver.normalizeType(this.key);
  }

  #select(runner?: QueryRunner) {
    const query = this.dataSource
      .createQueryBuilder<Row>(this.Model, 'stashed', runner)
      .withDeleted()
      .cache(false);
    const hidden = attachmentNames(this.Model).filter((attr) => !columnOf(this.#metadata, attr).isSelect);
    return query.addSelect(hidden.map((attr) => `stashed.${attr}`));
  }
}
