import { inspect } from 'node:util';
import type { Id, Row } from '../../attachment/format/index.js';
import type { Driver } from '../contract.js';

export type SettingValues = Readonly<Record<string, string | null>>;

/** A table and its key column as they are written in SQL, with the id of a row. */
export type RowAddress = { table: string; key: string; id?: Id };

/**
 * The settings that decide which rows a connection sees. PostgreSQL does not list an application's own, such as
 * `app.tenant`, so their names come from the policies, views and functions that call `current_setting`.
 */
const READ_DEFAULTS = `
  select name, current_setting(name, true) as value from (
    values ('search_path', 0), ('session_authorization', 1), ('role', 2)
    union select (regexp_matches(source, 'current_setting *[(] *''([^''.]+[.][^'']+)''', 'gi'))[1], 0 from (
      select pg_get_expr(polqual, polrelid) from pg_policy where polqual::text ~ ':funcid (2077|3294) '
      union all select pg_get_ruledef(oid) from pg_rewrite
        where case when oid >= 16384 then ev_action::text ~ ':funcid (2077|3294) ' end
      union all select prosrc from pg_proc where oid >= 16384
    ) as sources (source)
  ) as names (name, place) order by place`;

const SET_LOCAL = `
  select key as name, current_setting(key, true) as value, set_config(key, value, true) as applied
  from json_each_text($1::text::json)`;

/**
 * Looks for the row with the given settings in place of the transaction's, and then undoes them. It is one
 * statement, so that no query of the application's can run in between. DO takes no parameters, hence the hex.
 */
const lookWith = (input: RowAddress & { settings: SettingValues }) => `do $stash$
  declare
    input json := convert_from(decode('${Buffer.from(JSON.stringify(input)).toString('hex')}', 'hex'), 'UTF8')::json;
    written oid := to_regclass(input->>'table');
    unseen text := 'table';
  begin
    begin
      reset all;
      perform set_config(key, value, true) from json_each_text(input->'settings')
        where current_setting(key, true) is distinct from value;
      if to_regclass(input->>'table') is not distinct from written then
        unseen := case when input->>'id' is not null then 'row' end;
      end if;
      if unseen = 'row' then
        execute format('select case when not exists (select from %s where %s = %L for no key update) then %L end',
          input->>'table', input->>'key', input->>'id', 'row') into unseen;
      end if;
      raise 'undo';
    exception when others then null;
    end;
    if unseen is not null then raise 'stash_unseen_%', unseen; end if;
  end $stash$`;

const byName = (rows: Row[]) =>
  Object.fromEntries(rows.map(({ name, value }) => [name, value])) as SettingValues;

/** PostgreSQL's settings: those of a tenant, and those that a new transaction starts with. */
export class Settings<Handle extends object> {
  #defaults?: SettingValues;
  #isCurrent = false;

  constructor(private readonly driver: Driver<Handle>) {}

  /** A failure only turns `findUnseen` off: it must not break the application's own transactions. */
  async readDefaults(on?: Handle): Promise<void> {
    if (this.#isCurrent) return;
    const rows = await this.driver.query?.(READ_DEFAULTS, [], on).catch(() => undefined);
    if (!rows) return;
    this.#defaults = byName(rows);
    this.#isCurrent = true;
  }

  /** Sets the values for `work` only, since other models and the database storage may use the transaction next. */
  async applying<T>(values: SettingValues, on: Handle, work: () => Promise<T>): Promise<T> {
    const before = await this.apply(values, on);
    const result = await work().catch(async (error) => {
      // It fails if the error aborted the transaction, whose rollback then restores them.
      await this.apply(before, on).catch(() => {});
      throw error;
    });
    await this.apply(before, on);
    return result;
  }

  /** Sets the values for the rest of the transaction. Returns the earlier ones, in the order to restore them. */
  async apply(values: SettingValues, on: Handle): Promise<SettingValues> {
    const rows = await this.driver.query?.(SET_LOCAL, [JSON.stringify(values)], on);
    return byName(rows?.toReversed() ?? []);
  }

  /** What a new transaction of this tenant would not see: the table or the row. If any, this one is aborted. */
  async findUnseen({ table, key, id }: RowAddress, tenant: SettingValues | undefined, on: Handle) {
    if (!this.#defaults) return undefined;
    const settings = { ...this.#defaults, ...tenant };
    try {
      await this.driver.run(lookWith({ table, key, id: id?.toString(), settings }), on);
      return undefined;
    } catch (error) {
      const [, unseen] = /stash_unseen_(table|row)/.exec(inspect(error)) ?? [];
      if (!unseen) throw error;
      // The application may have changed its connections' settings since.
      this.#isCurrent = false;
      return unseen as 'table' | 'row';
    }
  }
}
