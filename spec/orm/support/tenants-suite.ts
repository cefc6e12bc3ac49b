import { text } from 'node:stream/consumers';
import { memory, stash, withTenant } from 'stash-magic';
import * as assert from 'uvu/assert';
import { modelOf } from '../../../src/attachment/model/index.js';
import { failure, textFile } from '../../support/treasures.js';
import { freshDatabase, query } from './databases.js';
import { closing } from './storage.js';
import { role } from './writes-suite.js';

export const BY_SCHEMA = { settings: (tenant) => ({ search_path: tenant }) };
export const SCHEMAS = ['acme', 'beta'].flatMap((schema) => [
  `create schema ${schema}`,
  `create table ${schema}.treasures (id serial primary key, name text, map text, photos text, map_size integer)`,
]);

/** As on Supabase: the connection's role sees nothing, and takes another role and a user's claims. */
const POLICY = [
  role('authenticated'),
  role('authenticator'),
  'alter role authenticator noinherit',
  'grant authenticated to authenticator',
  'grant all on treasures, treasures_id_seq to authenticated',
  "create function uid() returns text language sql as $$ select nullif(current_setting('request.jwt.claims', true), '')::json->>'sub' $$",
  'alter table treasures add owner text default uid(), enable row level security',
  'create policy own on treasures using (owner = uid())',
];
const BY_POLICY = {
  settings: (sub) => ({ role: 'authenticated', 'request.jwt.claims': JSON.stringify({ sub }) }),
};

/** An ORM that has the record class, as `tenantsSuite` takes it. */
export const recordOrm = (open) => async (config, options) => {
  const orm = await open(config, 1);
  const Treasure = stash(orm.Base, options);
  return {
    ...orm,
    Treasure,
    build: (values) => Treasure.new(values),
    save: (record) => record.save(),
    destroy: (record) => record.destroy(),
  };
};

export function tenantsSuite(test, name, open, { searchPath = true } = {}) {
  async function setUp(statements, tenants, user = 'test') {
    const config = await freshDatabase('postgres', ...statements);
    const storage = memory();
    const attachments = { map: {}, photos: { many: true } };
    const orm = await open({ ...config, user }, { name: 'Treasure', storage, attachments, tenants });
    closing(orm.close);
    const { adapter } = modelOf(orm.Treasure);
    const create = async (content, trx) => {
      const record = orm.build({ map: content && textFile(content) });
      await orm.save(record, trx);
      return record;
    };
    const files = async () => {
      const found = [];
      for await (const { key } of storage.list(''))
        if (!key.startsWith('.claims/')) found.push(await text((await storage.open(key)).body));
      return found.sort();
    };
    return {
      ...orm,
      adapter,
      create,
      files,
      find: (id) => adapter.find(orm.Treasure, id),
      sql: (each) => query(config, each),
    };
  }

  /** Two tenants create, read, replace and destroy, in a transaction and out of one. */
  async function liveApart(app, [first, second]) {
    const [mine, theirs] = await Promise.all([
      withTenant(first, () => app.create('mine')),
      withTenant(second, () => app.transaction((trx) => app.create('theirs', trx))),
    ]);
    await withTenant(first, async () => {
      const record = await app.find(String(mine.id));
      assert.is(await text(await record.openFile('map')), 'mine');
      await app.save(Object.assign(record, { name: 'no files' }));
      await app.transaction((trx) => app.save(record.attach('map', textFile('new')), trx));
      await record.addFiles('photos', [textFile('photo')]);
      assert.equal(await app.files(), ['new', 'photo', 'theirs']);
      const names = [];
      for await (const each of app.adapter.all(app.Treasure, {})) names.push(each.name);
      assert.equal(names, ['no files']);
      await app.destroy(record);
      assert.equal([await app.find(mine.id), await app.find('x')], [null, null]);
    });
    assert.equal(await app.files(), ['theirs']);
    return theirs;
  }

  test(`${name}: a schema for each tenant`, async () => {
    const app = await setUp(SCHEMAS, BY_SCHEMA);
    if (!searchPath) {
      const { message } = await failure(
        'INVALID_OPTION',
        withTenant('acme', () => app.create('mine')),
      );
      return assert.match(message, 'all tenants would share that table');
    }
    const theirs = await liveApart(app, ['acme', 'beta']);
    assert.is(
      withTenant('beta', () => theirs.fileUrl('map')).replace('%40', '@'),
      '/stash/Treasure@beta/1/map.txt',
    );
    assert.is(await withTenant('beta', () => app.adapter.tableIdentity(app.Treasure)), 'beta.treasures');
    assert.equal(await app.sql('select id from public.treasures union all select id from beta.treasures'), [
      { id: 1 },
    ]);
  });

  test(`${name}: row-level security, with a tenant whose name looks like SQL`, async () => {
    const app = await setUp(POLICY, BY_POLICY, 'authenticator');
    const odd = `o'neil$$ $1"; --\\`;
    const theirs = await liveApart(app, ['ann', odd]);
    assert.is(await withTenant('ann', () => app.find(theirs.id)), null);
    assert.equal(await app.sql('select owner from treasures'), [{ owner: odd }]);
  });

  test(`${name}: without the tenants option, such a save is refused, and nothing of it commits`, async () => {
    const app = await setUp(POLICY, undefined, 'authenticator');
    const settings = `select set_config('role', 'authenticated', true), set_config('request.jwt.claims', '{"sub":"ann"}', true)`;
    const caught = app.transaction(async (trx) => {
      await app.run(trx, settings);
      await failure('ROW_HIDDEN', app.create('mine', trx));
    });
    await caught.catch((error) => assert.is(error.code, 'TRANSACTION_ABORTED'));
    assert.equal([await app.sql('select * from treasures'), await app.files()], [[], []]);
  });
}
