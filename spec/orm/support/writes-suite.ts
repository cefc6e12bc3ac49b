import { memory, stash } from 'stash-magic';
import * as assert from 'uvu/assert';
import { modelOf } from '../../../src/attachment/model/index.js';
import { warningsDuring } from '../../guarantees/harness/install.js';
import { failure, textFile } from '../../support/treasures.js';
import { freshDatabase, query } from './databases.js';
import { closing, contents } from './storage.js';

const COLUMNS = 'name varchar(50), map text, photos text, map_size integer';
const ACME = ['create schema acme', `create table acme.treasures (id serial primary key, ${COLUMNS})`];
const UUID = '123e4567-e89b-12d3-a456-426614174abc';

/** Roles belong to the server, so each is made once. */
export const role = (name) =>
  `do $$ begin create role ${name} login; exception when duplicate_object then null; end $$`;

/**
 * `open(config, poolSize)` gives `{ Base, Chest, transaction(work), run(trx, statement), close }`: the record
 * classes of `treasures` and of `chests (code, map)`, and the ORM's own way to open a transaction.
 */
export function appsOn(open) {
  return async (dialect, statements = [], { user, poolSize = 1, ...options } = {}) => {
    const config = await freshDatabase(dialect, ...statements);
    const orm = await open(user ? { ...config, user } : config, poolSize);
    closing(orm.close);
    const storage = memory();
    const attachments = { map: {}, photos: { many: true } };
    const Treasure = stash(orm.Base, { name: 'Treasure', storage, attachments, ...options });
    return {
      ...orm,
      Treasure,
      storage,
      adapter: modelOf(Treasure).adapter,
      files: (folders) => contents(storage, folders),
      sql: (statement) => query(config, statement),
      /** Runs `work` in a transaction that starts with this statement. */
      after: (statement, work) => orm.transaction((trx) => orm.run(trx, statement).then(work)),
    };
  };
}

/** What must be found out before a write commits. With `searchPath: false`, the ORM always names its schema. */
export function writesSuite(
  test,
  open,
  { dialects = ['sqlite', 'postgres', 'mysql'], searchPath = true } = {},
) {
  const setUp = appsOn(open);
  const one = () => textFile('one');

  for (const dialect of dialects) {
    test(`a key that two rows share is refused on ${dialect}`, async () => {
      const { Treasure, sql, files, transaction } = await setUp(dialect, [
        'drop table debts',
        'drop table treasures',
        `create table treasures (shop integer default 9, id integer, ${COLUMNS}, primary key (shop, id))`,
        "insert into treasures (shop, id, name) values (1, 1, 'a'), (2, 1, 'b')",
      ]);
      const record = () => Treasure.from({ id: 1, map: null, photos: null });
      const attempts = [
        () => Treasure.find(1),
        () => record().update({ name: 'c' }),
        () => record().update({ map: one() }),
        () => record().addFiles('photos', [one()]),
        () => record().destroy(),
        () => Treasure.create({ id: 1, map: one() }),
      ];
      for (const attempt of attempts) await failure('KEY_NOT_UNIQUE', attempt);
      await transaction(async () => {
        for (const attempt of attempts) await failure('KEY_NOT_UNIQUE', attempt);
      });
      assert.equal(await sql('select name, map, photos from treasures order by name'), [
        { name: 'a', map: null, photos: null },
        { name: 'b', map: null, photos: null },
      ]);
      assert.equal(await files(), {});
    });

    test(`a file goes by the id as ${dialect} holds it`, async () => {
      const type = { sqlite: 'text collate nocase', postgres: 'uuid', mysql: 'varchar(36)' }[dialect];
      const {
        Chest: Base,
        Treasure,
        storage,
        files,
      } = await setUp(dialect, [
        `create table chests (code ${type} primary key, map text)`,
        `insert into chests (code) values ('${UUID}')`,
        'insert into treasures (id) values (7)',
      ]);
      const Chest = stash(Base, { name: 'Chest', storage, attachments: { map: {} } });
      const chest = await Chest.from({ code: UUID.toUpperCase() }).update({ map: one() });
      const treasure = await Treasure.from({ id: '007' }).update({ map: one() });
      assert.equal([chest.code, String(treasure.id)], [UUID, '7']);
      assert.equal(await files(['Chest', 'Treasure']), {
        [`Chest/${UUID}/map.txt`]: 'one',
        'Treasure/7/map.txt': 'one',
      });
      await Chest.from({ code: UUID.toUpperCase() }).destroy();
      await Treasure.from({ id: '007' }).destroy();
      assert.equal(await files(['Chest', 'Treasure']), {});
    });

    test(`a trigger that alters the column refuses the save on ${dialect}`, async () => {
      const triggers = {
        sqlite: [
          'create trigger t after update on treasures begin update treasures set map = null, photos = null; end',
        ],
        mysql: [
          'create trigger t before update on treasures for each row set new.map = null, new.photos = null',
        ],
        postgres: [
          'create function f() returns trigger language plpgsql as $$ begin new.map = null; new.photos = null; return new; end $$',
          'create trigger t before update on treasures for each row execute function f()',
        ],
      };
      const { Treasure, files, sql, transaction } = await setUp(dialect, triggers[dialect]);
      const record = await Treasure.create({ name: 'a' });
      await transaction(() => failure('ROW_ALTERED', record.addFiles('photos', [one()])));
      await failure('ROW_ALTERED', Treasure.create({ map: one() }));
      await failure('ROW_ALTERED', record.update({ name: 'b', map: one() }));
      assert.equal([await sql('select name from treasures'), await files()], [[{ name: 'a' }], {}]);
    });

    test(`duplicate copies all but the key and generated columns on ${dialect}`, async () => {
      const kind = dialect === 'sqlite' ? 'virtual' : 'stored';
      const generated = `alter table treasures add double_size integer generated always as (map_size * 2) ${kind}`;
      const { Treasure, files, sql } = await setUp(dialect, [generated]);
      const { id } = await Treasure.create({ name: 'a', map_size: 4, map: one() });
      await Treasure.duplicate(Treasure.from({ id }), { name: 'b' });
      assert.equal(await sql('select name, double_size from treasures where id = 2'), [
        { name: 'b', double_size: 8 },
      ]);
      assert.equal(await files(), { 'Treasure/1/map.txt': 'one', 'Treasure/2/map.txt': 'one' });
      await failure('INVALID_OPTION', Treasure.duplicate(Treasure.new()));
    });

    test(`a renamed table is gone, though a view has its name, on ${dialect}`, async () => {
      const { Treasure, adapter, sql, transaction } = await setUp(dialect);
      const schema = dialect === 'postgres' ? 'public.' : '';
      const exist = async () => [
        await adapter.hasTable(Treasure, `${schema}treasures`),
        await adapter.hasTable(Treasure, `${schema}hoards`),
      ];
      await transaction(async () => {
        assert.match(await adapter.databaseName(Treasure), /test_\d+(\.sqlite)?$/);
        assert.is(await adapter.tableIdentity(Treasure), `${schema}treasures`);
        assert.equal(await exist(), [true, false]);
        assert.not(await adapter.hasTable(Treasure, `no'such".table`));
        await Treasure.create({ map: one() });
      });
      await sql('alter table treasures rename to hoards');
      await sql('create view treasures as select * from hoards');
      await Treasure.find(1);
      assert.equal(await exist(), [false, true]);
      if (schema) assert.is(await adapter.tableIdentity(Treasure), 'public.hoards');
    });
  }

  if (!dialects.includes('postgres')) return;

  test('a view that hides the row refuses the save', async () => {
    const { Treasure, files, sql } = await setUp('postgres', [
      'alter table treasures rename to hoards',
      "create view treasures as select * from hoards where name <> 'hidden'",
    ]);
    await failure('ROW_HIDDEN', Treasure.create({ name: 'hidden', map: one() }));
    const record = await Treasure.create({ name: 'shown', map: one() });
    await failure('ROW_HIDDEN', record.update({ name: 'hidden', map: textFile('two') }));
    assert.equal(await sql('select name from hoards'), [{ name: 'shown' }]);
    assert.equal(await files(), { 'Treasure/2/map.txt': 'one' });
  });

  test('a save fails if a deferred trigger takes its file out of the row, and keeps the file', async () => {
    const { Treasure, files } = await setUp('postgres', [
      'create function f() returns trigger language plpgsql as $$ begin update treasures set map = null, photos = null where map is not null or photos is not null; return null; end $$',
      'create constraint trigger t after insert or update on treasures initially deferred for each row execute function f()',
    ]);
    await warningsDuring(async () => {
      await failure('SETTLE_FAILED', Treasure.create({ map: one() }));
      await failure('SETTLE_FAILED', (await Treasure.find(1)).addFiles('photos', [one()]));
    });
    assert.equal(Object.values(await files(['.trash'])), ['one', 'one']);
  });

  test(`a transaction's own search_path ${searchPath ? 'refuses the save' : 'changes nothing'}`, async () => {
    const { Treasure, after, files, sql } = await setUp('postgres', [
      ...ACME,
      'insert into acme.treasures values (1)',
    ]);
    const inAcme = (work) => after('set local search_path to acme', work);
    if (!searchPath) {
      await inAcme(() => Treasure.create({ map: one() }));
      return assert.equal(await files(), { 'Treasure/1/map.txt': 'one' });
    }
    await failure(
      'ROW_HIDDEN',
      inAcme(() => Treasure.create({ id: 2, map: one() })),
    );
    await Treasure.create({ map: one() });
    await inAcme(async () => {
      const record = await Treasure.find(1);
      await record.update({ name: 'no files' });
      await failure('ROW_HIDDEN', record.addFiles('photos', [one()]));
      await failure('ROW_HIDDEN', record.update({ map: textFile('two') }));
      await failure('ROW_HIDDEN', record.destroy());
    });
    assert.equal(await sql('select name, map, photos from acme.treasures'), [
      { name: 'no files', map: null, photos: null },
    ]);
    assert.equal(await files(), { 'Treasure/1/map.txt': 'one' });
    await after('set local search_path to public, acme', () => Treasure.create({ map: one() }));
    assert.is((await files())['Treasure/2/map.txt'], 'one');
  });

  const POLICY = [
    role('app'),
    'grant all on treasures, treasures_id_seq to app',
    'alter table treasures enable row level security',
    "create policy own on treasures using (name = current_setting('app.tenant', true))",
  ];
  const create = (Treasure) => () => Treasure.create({ name: 'us', map: one() });

  test('a policy that depends on set local refuses the save', async () => {
    const { Treasure, after, files, sql } = await setUp('postgres', POLICY, { user: 'app' });
    const { message } = await failure('ROW_HIDDEN', after("set local app.tenant = 'us'", create(Treasure)));
    assert.match(message, 'withTenant');
    assert.equal([await sql('select * from treasures'), await files()], [[], {}]);
  });

  test('a policy is no obstacle if the connection itself sees the row', async () => {
    const owner = await setUp('postgres', POLICY);
    const asApp = "select set_config('role', 'app', true), set_config('app.tenant', 'us', true)";
    await owner.after(asApp, create(owner.Treasure));
    const session = await setUp('postgres', POLICY, { user: 'app' });
    await session.run(undefined, "set app.tenant = 'us'");
    await session.transaction(create(session.Treasure));
    for (const { files } of [owner, session]) assert.equal(await files(), { 'Treasure/1/map.txt': 'one' });
  });
}
