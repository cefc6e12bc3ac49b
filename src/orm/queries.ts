import type { Id } from '../attachment/format/index.js';
import { declarationOf, tenantSettings } from '../attachment/model/index.js';
import { invalidOption, StashError, show } from '../errors.js';
import {
  databaseName,
  generatedColumns,
  hasTable,
  isSameName,
  type Lookup,
  nameParts,
  sharesRow,
  tableIdentity,
} from './catalog.js';
import type { Table } from './contract.js';
import { rowHidden } from './read-back.js';
import { internals } from './transactions/database.js';
import type { SettingValues } from './transactions/settings.js';
import type { Transactions } from './transactions/transactions.js';

/** Runs a model's queries in the caller's transaction, if any, and with the current tenant's settings. */
export class Queries<Handle extends object> {
  readonly db: Transactions<Handle>;

  constructor(
    protected readonly table: Table<Handle>,
    protected readonly Model: { name: string },
  ) {
    this.db = internals(table.db);
  }

  get name(): string {
    return declarationOf(this.Model)?.name ?? this.Model.name;
  }

  /** The current tenant's settings, if it has any. */
  get settings(): SettingValues | undefined {
    const settings = tenantSettings(this.Model);
    if (settings === undefined) return undefined;
    const option = `${this.name}'s tenants.settings`;
    // A promise or a Map would pass for an empty object.
    const isValid = Object.prototype.toString.call(settings) === '[object Object]';
    if (!isValid || Object.values(settings).some((value) => typeof value !== 'string'))
      throw invalidOption(`The result of ${option}`, 'an object of strings', settings);
    if (!Object.keys(settings).length) return undefined;

    if (this.db.dialect !== 'postgres' || !this.db.driver.query) {
      const needs = this.db.dialect === 'postgres' ? 'an adapter whose driver has query()' : 'PostgreSQL';
      throw new StashError(
        'UNSUPPORTED_DATABASE',
        `${option} needs ${needs}. For a folder each, write tenants: {}.`,
      );
    }
    const [schema, table] = settings.search_path === undefined ? [] : nameParts(this.table.name);
    if (table && !settings.search_path?.split(',').some((each) => nameParts(each.trim())[0] === schema)) {
      throw new StashError(
        'INVALID_OPTION',
        `${option} sets search_path to ${show(settings.search_path)}, but the ORM always queries ${this.table.name}, ` +
          'so all tenants would share that table. Leave the schema out of the table, or use row-level security.',
      );
    }
    return settings;
  }

  /** Runs a query that only reads. */
  async query<T>(work: (on?: Handle) => Promise<T>): Promise<T> {
    const { db, settings } = this;
    const scope = db.current();
    if (!settings) return scope ? work(scope.handle) : db.alone(work);
    if (scope) return scope.nest((on) => this.asTenant(on, () => work(on)));
    return db.within(undefined, (on) => db.settings.apply(settings, on).then(() => work(on)));
  }

  asTenant<T>(on: Handle | undefined, work: () => Promise<T>): Promise<T> {
    const { settings } = this;
    return settings && on ? this.db.settings.applying(settings, on, work) : work();
  }

  /** Refuses a table, or with `id` a row, that settling would not see without the settings of the caller's transaction. */
  async checkVisible(on: Handle, id?: Id): Promise<void> {
    if (this.db.dialect !== 'postgres') return;
    const { name: table, key, keyColumn = `"${key.replaceAll('"', '""')}"` } = this.table;
    const unseen = await this.db.settings.findUnseen({ table, key: keyColumn, id }, this.settings, on);
    if (unseen) throw rowHidden(`${this.name} ${id ?? ''}`.trim(), unseen);
  }

  tableIdentity(): Promise<string> {
    const { db } = this;
    const scope = db.current();
    const lookup: Lookup = async (statement, values) => {
      // A folder must not be claimed for a table whose saves will be refused.
      if (scope && db.dialect === 'postgres')
        await db.within(scope, (on) => this.asTenant(on, () => this.checkVisible(on)));
      return this.#lookup(statement, values);
    };
    return tableIdentity(this.table.name, db.dialect, lookup);
  }

  async hasTable(identity: string): Promise<boolean> {
    const { driver, dialect } = this.db;
    return !driver.query || hasTable(identity, dialect, this.#lookup);
  }

  async sharesRow(identity: string, id: Id): Promise<boolean> {
    const { name, key, keyColumn = `"${key}"` } = this.table;
    return this.db.dialect === 'postgres' && sharesRow(name, identity, keyColumn, String(id), this.#lookup);
  }

  databaseName(): Promise<string> {
    return databaseName(this.db.dialect, this.#lookup);
  }

  /** Gives a test of whether the database computes a property of the row. */
  async generatedColumns(): Promise<(property: string) => boolean> {
    const columns = await generatedColumns(this.table.name, this.db.dialect, this.#lookup);
    return (property) => columns.some((column) => isSameName(property, column));
  }

  readonly #lookup: Lookup = async (statement, values = []) => {
    const rows = await this.query(async (on) => this.db.driver.query?.(statement, values, on));
    return rows?.map(({ name }) => String(name)) ?? [];
  };
}
