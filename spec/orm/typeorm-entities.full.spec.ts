import { memory, stash } from 'stash-magic';
import { typeormAdapter } from 'stash-magic/typeorm';
import { Column, DataSource, Entity, EntitySchema, PrimaryGeneratedColumn } from 'typeorm';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { failure, textFile } from '../support/treasures.js';
import { closeAll, closing, contents } from './support/storage.js';

test.after.each(closeAll);

function setUp() {
  const dataSource = new DataSource({ type: 'better-sqlite3', database: ':memory:', synchronize: true });
  closing(() => dataSource.isInitialized && dataSource.destroy());
  const storage = memory();
  return {
    options: { adapter: typeormAdapter(dataSource), storage, attachments: { map: {} } },
    async roundTrip(entity) {
      await dataSource.setOptions({ entities: [entity] }).initialize();
      const treasures = dataSource.getRepository(entity);
      await treasures.save(treasures.create({ name: 'a', map: textFile('one') }));
      await treasures.save((await treasures.findOneBy({ name: 'a' })).attach('map', textFile('two')));
      return contents(storage);
    },
  };
}

function baseWithColumns() {
  class Base {}
  PrimaryGeneratedColumn()(Base.prototype, 'id');
  Column('text')(Base.prototype, 'name');
  return Base;
}

test("the base class's columns are inherited", async () => {
  const { options, roundTrip } = setUp();
  class Treasure extends stash(baseWithColumns(), options) {}
  Entity()(Treasure);
  assert.equal(await roundTrip(Treasure), { 'Treasure/1/map.txt': 'two' });
});

test('an EntitySchema describes the class', async () => {
  const { options, roundTrip } = setUp();
  class Treasure extends stash(class {}, options) {}
  const id = { type: 'integer', primary: true, generated: true };
  const columns = { id, name: { type: 'text' }, map: { type: 'text', nullable: true } };
  const schema = new EntitySchema({ name: 'Treasure', target: Treasure, columns });
  assert.equal(await roundTrip(schema), { 'Treasure/1/map.txt': 'two' });
});

test('an entity with no name of its own is refused, since it would share a folder', async () => {
  const { options, roundTrip } = setUp();
  const Bare = stash(baseWithColumns(), options);
  Entity('treasures')(Bare);
  assert.match((await failure('INVALID_OPTION', roundTrip(Bare))).message, 'a class of your own');
});

test.run();
